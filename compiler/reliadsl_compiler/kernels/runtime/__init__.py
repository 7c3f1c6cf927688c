"""What generated kernels call. Importing any module here loads numba."""
