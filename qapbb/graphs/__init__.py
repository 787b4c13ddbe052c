"""Two graphs as a QAP, and its solution as edits."""
