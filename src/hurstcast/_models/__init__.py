"""The models, on arrays: each has its settings, its estimation and its `Fit`."""
