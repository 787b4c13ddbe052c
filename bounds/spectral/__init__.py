"""Bounds from the eigenvalues of the two matrices."""
