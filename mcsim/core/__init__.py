"""Contracts, the grid and seeding. Knows no factor model."""
