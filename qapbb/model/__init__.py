"""The question: an instance, and what is asked of it."""
