"""The verbs that measure: variograms, their relatives, and the checks of each."""
