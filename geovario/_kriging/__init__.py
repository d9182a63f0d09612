"""The kriging equations: sites, a covariance between places, one solve, and the way back from transforms."""
