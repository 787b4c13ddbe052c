"""Instances, their reduction, and linear assignment. Imports nothing from the layers above."""
