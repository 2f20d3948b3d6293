"""The multifractal random walk."""
