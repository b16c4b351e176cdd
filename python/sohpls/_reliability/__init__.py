"""Failure probabilities, quantiles and exceedance curves, by sampling a surrogate."""
