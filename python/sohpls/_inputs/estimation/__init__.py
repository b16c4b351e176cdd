"""Laws and their dependence from a table of measurements, runs or posterior draws."""
