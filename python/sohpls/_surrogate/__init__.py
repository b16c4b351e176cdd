"""What any surrogate offers, and how far held-out runs and plain ones vouch for it."""
