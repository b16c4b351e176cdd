"""Failure probabilities, quantiles and exceedance curves, by sampling an expansion."""
