"""Bounds made of linear assignment problems."""
