"""Array work on every pixel: compiled kernels, blockwise corrections and the thread pool."""
