"""Unconditional Gaussian random fields, which `_predictors.realisations` conditions on the samples."""
