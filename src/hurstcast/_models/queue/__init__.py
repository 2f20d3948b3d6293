"""Waits in a queue."""
