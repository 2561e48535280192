"""Scores of a factor fit against the truth."""
