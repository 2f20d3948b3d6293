"""A combination of models."""
