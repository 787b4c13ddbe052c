"""Cells to matrices, for files and DataFrames alike."""
