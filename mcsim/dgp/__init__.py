"""Data-generating processes for factor models."""
