"""From a frame or an array to samples: columns, missing rows, transforms and the trend."""
