"""Gaussian random fields: the samplers, and the one step that conditions them on the samples."""
