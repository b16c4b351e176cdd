"""Cross-validation: held-out predictions, and the jackknife behind every interval."""
