"""Estimating any Gaussian model: Whittle's contrast, REML, and the batched optimiser."""
