"""All that needs SUMO: its programs and files, and what is measured with them."""
