"""Where things are and how far apart: CRS, units, metric, lattices, the kd-tree and neighbour search."""
