"""The relevance-weighted regression. docs/methods.md gives the model."""
