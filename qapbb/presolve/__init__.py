"""What is derived from a question, for the bounds and the search to work on."""
