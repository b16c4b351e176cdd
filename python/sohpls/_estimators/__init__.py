"""The public estimators: a thin shell over a fit and the results that are read off it."""
