"""Checks of the runs against the distribution. Each returns diagnostics."""
