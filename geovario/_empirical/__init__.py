"""Statistics of pairs: the variogram and its relatives."""
