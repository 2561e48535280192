"""Summaries, tables, plots and verdicts from a cube."""
