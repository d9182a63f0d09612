"""The variogram of a dask-geopandas frame. Importing any of this does not import Dask."""
