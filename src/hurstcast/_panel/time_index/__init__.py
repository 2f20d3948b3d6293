"""The labels of a series' rows: the rule behind them, and the steps that they stand for."""
