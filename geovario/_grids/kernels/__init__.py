"""Compiled kernels for grids. They only compute, and are imported on first use."""
