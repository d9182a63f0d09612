"""Survey files to GeoDataFrames.

A file goes one way: `source` says what it holds; `delimited`, `excel` or `gis` reads it; for a table,
`layout` finds the header, `rows` sets aside what is not data and `columns` gives each column its type;
`geometry` makes the points.
"""
