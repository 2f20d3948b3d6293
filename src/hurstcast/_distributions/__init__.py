"""Predictive distributions, on plain arrays: one distribution for each row of a forecast.

`base` defines the interface, `ForecastDistribution`, and the normal distribution. The other
distributions are of two kinds.

- Those that a model builds from its own numbers: `mixtures` (lognormal, and mixtures of normals),
  `gamma` (generalised gamma), `pareto` (sums of heavy-tailed innovations) and `tabulated` (tables
  of quantiles).
- Those that map another distribution: `shifted` (an affine map), `censored` (a floor at zero),
  `transformed` (the inverse of a square root or logarithm), `soft_floor` (the same, kept above
  zero) and `matched` (a map to a given mean).

`contract` evaluates any of them at a user's arguments, which may be missing or out of range.
`covariance`, `interpolation`, `quadrature` and `tails` hold arithmetic that they share.
"""
