"""Fractional generalized Pareto motion."""
