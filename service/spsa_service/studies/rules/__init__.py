"""What each request does to a study. Nothing here knows of a database."""
