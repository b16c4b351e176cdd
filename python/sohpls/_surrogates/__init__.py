"""The kinds of model, and the methods that fit them."""
