"""Bayesian regression whose prior learns which terms matter. docs/methods has the model."""
