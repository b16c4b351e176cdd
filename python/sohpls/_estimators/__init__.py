"""The public estimators, which tie a regression to the results that are read off it."""
