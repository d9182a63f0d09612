"""Kriging, cross-validation and simulation."""
