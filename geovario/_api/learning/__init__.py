"""Kriging as a scikit-learn estimator, and any estimator beside kriging. Only they import scikit-learn."""
