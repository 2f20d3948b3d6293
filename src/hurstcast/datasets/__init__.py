"""Data that ship with the package."""

from hurstcast.datasets._series_a import load_series_a

__all__ = ["load_series_a"]
