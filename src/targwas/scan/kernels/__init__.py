"""The numba code of the compiled path."""
