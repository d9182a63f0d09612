"""Compiled loops for kriging. Importing any of them loads numba."""
