"""Checks of a sample variogram: influence, outliers, envelopes, the test of isotropy and the diagnosis."""
