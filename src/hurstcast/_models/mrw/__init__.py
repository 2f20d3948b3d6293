"""The multifractal random walk of Duchon, Robert & Vargas (2012), as a model of volatility.

A return is its volatility times an independent noise, and ln volatility = λX + constant. X is
Gaussian, with Cov(X(s), X(t)) = ln⁺(T / |t − s|), or the rough kernel with Hurst exponent H, of
which that is the limit at H = 0. λ² is the intermittency, and T the correlation length in steps.

The data are either returns or a *proxy*, a positive measure of volatility or variance such as the
daily range. Either is turned into a *signal*, a series that is forecast linearly: the logarithm or
square root of a proxy, or the squared returns. *Past signals* are something else: other series,
such as the VIX, that come in X and correct the forecast.

`model` runs the estimation, whose steps are in `reading`, `signal_fitting`, `proxy_fitting` or
`returns_fitting`, `effects_fitting` and `caveats`. The fitted models are in `proxy` and `returns`,
with their base class in `fit` and their linear forecasts in `signal`.
"""
