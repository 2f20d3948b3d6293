"""Transformers for sktime's and scikit-learn's pipelines."""

from hurstcast.transformers._differencer import FractionalDifferencer
from hurstcast.transformers._features import MemoryFeatures

__all__ = ["FractionalDifferencer", "MemoryFeatures"]
