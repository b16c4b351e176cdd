"""Fingerprints of simulators, so that one's stored runs are never taken for another's."""
