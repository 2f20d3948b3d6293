"""Finding the periods of a series' seasons, and estimating their profiles."""
