"""The model behind `AutoLongMemoryForecaster`: a weighted combination of Gaussian candidates.

`model` estimates the combination, `fit` forecasts with it, and `trends` has the two candidates that
are no forecaster of their own.
"""
