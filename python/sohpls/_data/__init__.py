"""The runs: their inputs, outputs and gradients, and the structure of their design."""
