"""Methods that find the coefficients of a polynomial expansion from runs."""
