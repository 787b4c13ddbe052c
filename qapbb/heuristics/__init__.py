"""Heuristics: they find solutions and prove nothing."""
