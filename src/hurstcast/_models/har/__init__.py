"""The heterogeneous autoregression (HAR) of Corsi (2009).

Each value is regressed on the means of the last few values, over several spans called its `lags`:

    y[t] = intercept + Σ coefficient · mean(y[t − lag], …, y[t − 1]) + ε[t].

`regression` estimates the coefficients, `stability` keeps them from running away, `model` adds
logarithms and past signals, and `fit` forecasts. `gaps` gives the variances of imputed values.
"""
