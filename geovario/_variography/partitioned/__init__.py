"""Class sums over the partitions of a dask-geopandas frame. Importing this does not import Dask."""
