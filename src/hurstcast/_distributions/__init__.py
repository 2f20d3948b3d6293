"""Predictive distributions, on arrays: one for each row of a forecast."""
