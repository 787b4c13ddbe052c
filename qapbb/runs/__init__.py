"""Run folders: what a long run keeps on disk."""
