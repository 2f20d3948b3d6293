"""The prediction engine: linear algebra for the covariances of stationary series.

The covariance matrix of n values of a stationary series is Toeplitz, so its n autocovariances
determine it. The modules here use that structure to forecast, to evaluate likelihoods and to
simulate without forming the matrix. Start with `posterior`, which puts the other parts together.

These conventions hold throughout.

- Time runs along the last axis of an array, oldest value first.
- An `autocovariance` array starts at lag 0. An `autocovariance` function takes `n_lags` and returns
  such an array of that length.
- The `coefficients` of a filter are a[0] = 1, a[1], ..., a[order], and Σ a[k] x[t − k] is the error
  of predicting x[t]. So they are the negatives of the usual autoregressive coefficients.
- The `rows` of a series, of shape (n_rows, n_values), are its values followed by one row for each
  unknown regression coefficient: the transpose of [y, X]. `Trend.stack` builds them.
- An `integrated` series is one whose increments are stationary. Its autocovariance is then that of
  the increments.
"""
