"""Reasons to doubt a result: their codes, their wording, and their delivery as warnings."""
