"""The table of a sample variogram and its relatives, from points, random pairs, a raster or Dask."""
