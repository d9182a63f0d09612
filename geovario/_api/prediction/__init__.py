"""The verbs that predict, validate and simulate."""
