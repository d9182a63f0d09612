"""Compiled kernels. They only compute, and are imported on first use because they load numba."""
