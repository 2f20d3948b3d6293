"""Estimating the parameters of any Gaussian model, for many series at once.

Start with `fit`, which has the whole pipeline. A model describes its parameters as a `SearchSpace`
(`search_space`), and may supply a `BatchedSpectrum` (`batched_spectrum`) to be searched faster.

| Module | Job |
|---|---|
| `fit` | the pipeline: Whittle's estimate first, then restricted maximum likelihood (REML) |
| `search` | the names of the methods, and the state that the pipeline passes along |
| `whittle` | the first stage, which uses `periodogram`, `whittle_contrast` and `log_spectra` |
| `reml` | the second stage |
| `optimiser` | the batched quasi-Newton method that both stages use |
"""
