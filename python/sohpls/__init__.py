"""Sensitivity indices and failure probabilities from a few hundred simulator runs."""

import lazy_loader

# The public names are listed in __init__.pyi and imported on first use, so that the command line
# starts without NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
