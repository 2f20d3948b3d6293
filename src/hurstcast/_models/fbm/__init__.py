"""Fractional Brownian motion, observed as a path or as its increments (fractional noise)."""
