"""Structured linear algebra: the prediction engine. Time runs along the last axis."""
