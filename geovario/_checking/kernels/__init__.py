"""Compiled loops of the checks."""
