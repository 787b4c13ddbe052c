"""Lower bounds. `interface` says what one takes and returns, `registry` lists them."""
