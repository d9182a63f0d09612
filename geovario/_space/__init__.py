"""From a frame to located samples: CRS, units, columns and trend surfaces."""
