"""Valid variogram models: families, nesting, anisotropy and JSON."""
