"""Fractional generalized Pareto motion (fGPm): long memory with heavy-tailed innovations.

The model is from Song, Duan, Chen, Zio, Yan & Cai (2022), whose equation numbers are used here.

model
    The settings, and the estimation of each kind of fit.
fit
    What all the fits share: their parameters, and their summary.
conditional
    The default forecaster, which conditions on the past through a fractional filter.
sparse
    Its variant for series with many zeros, which resamples the innovations.
iteration
    The paper's own difference scheme.
zeros
    Tests for many zeros and for a constant start, either of which would mislead an estimate.
"""
