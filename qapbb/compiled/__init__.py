"""What the compiled kernels share: the decorator that caches them, and BLAS."""
