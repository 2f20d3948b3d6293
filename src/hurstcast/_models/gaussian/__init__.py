"""Fits that hand a covariance to the engine: on all the values, a window, or a finite filter."""
