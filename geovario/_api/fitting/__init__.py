"""The verbs that fit a model to the samples themselves, and the bootstrap of a fit."""
