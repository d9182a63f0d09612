"""Reading survey files, and finding the cells and the CRS of a raster."""
