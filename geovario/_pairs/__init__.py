"""The pair engine: lag classes, spatial blocks, compiled kernels and scheduling. Arrays only."""
