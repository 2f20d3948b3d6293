"""The versioned record of a fitted forecaster, and its migrations."""
