"""Fractional Brownian motion."""
