"""What each model adds to the general estimators: its search space, or a method of its own."""
