"""Figures, drawn from plain tables and imported on first use."""
