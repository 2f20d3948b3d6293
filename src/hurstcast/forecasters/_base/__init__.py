"""What the forecasters share: the bridge from sktime's interface to a panel of fits."""
