"""The pair engine: lag classes, directions, estimators, random pairs and permutations. Arrays only."""
