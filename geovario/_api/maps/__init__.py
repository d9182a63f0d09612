"""The verbs that make targets, and that draw and write results."""
