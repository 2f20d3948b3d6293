"""Base classes for Gaussian fits, which hand a covariance to the engine in `_linalg`.

Each extends the one before: `exact` conditions on all the values, `windowed` on the most recent
ones, and `filtered` on those that a finite prediction filter reads.
"""
