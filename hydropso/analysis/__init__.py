"""Sensitivity, verification, quantiles and findings."""
