"""Checks a certificate in exact integers. It uses NumPy and the instance, and none of the solver.

docs/certificates.md gives the format, and the argument that this code follows.
"""
