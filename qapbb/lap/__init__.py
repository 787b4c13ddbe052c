"""The linear assignment problem (LAP)."""
