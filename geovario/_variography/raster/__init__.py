"""Class sums over the cells of a raster, pooled over its steps."""
