"""Bytes in and out, with errors that name the file."""
