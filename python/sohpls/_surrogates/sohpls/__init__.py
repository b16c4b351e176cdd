"""Second-order hierarchical partial least squares, the method of Bu, Zhao and Wang."""
