"""Checks of a sample variogram: who drives it, what chance would give, and what it says of the data."""
