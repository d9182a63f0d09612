"""Variograms of rasters and of model output over time."""
