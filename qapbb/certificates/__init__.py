"""Writes certificates. `qapbb.verifier` checks them."""
