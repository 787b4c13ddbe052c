"""Splitting a subproblem: which line to branch on, and which children symmetry leaves."""
