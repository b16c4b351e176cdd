"""Reliability-based design optimisation: the cheapest design that meets its limits."""
