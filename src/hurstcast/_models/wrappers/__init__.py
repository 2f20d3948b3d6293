"""Steps that any model can be wrapped in: a transform, a season, a regression, past signals."""
