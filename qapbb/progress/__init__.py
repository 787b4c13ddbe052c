"""What a watcher sees of a search: its result so far, its history and the forecast."""
