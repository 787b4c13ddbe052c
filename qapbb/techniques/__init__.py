"""What speeds up the search, one file each. `registry` lists them."""
