"""Workbooks: one module for each format, and `book.py` for what they share."""
