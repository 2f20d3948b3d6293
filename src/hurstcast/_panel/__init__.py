"""Users' containers to arrays, labels to steps and back, many series, and workers."""
