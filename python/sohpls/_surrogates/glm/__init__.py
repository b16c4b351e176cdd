"""Generalised linear models on polynomial terms: for censored runs, crashes and noise."""
