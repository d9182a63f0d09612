"""The verbs, the result classes and the accessor. Only these warn, fit by default, or choose Dask."""
