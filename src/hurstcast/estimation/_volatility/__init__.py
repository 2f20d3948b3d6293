"""Estimating how volatility moves: its roughness, leverage, past signals and clustering."""
