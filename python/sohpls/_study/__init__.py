"""Files and simulator runs."""
