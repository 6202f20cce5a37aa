"""What users send and what they get back: the spec, its options, requests and replies."""
