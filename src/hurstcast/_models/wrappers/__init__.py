"""What any model can wear: a transform, a season, a regression."""
