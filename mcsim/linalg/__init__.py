"""Numerical kernels that estimators and metrics share."""
