"""The search for a failure probability: where to run next, and when to stop."""
