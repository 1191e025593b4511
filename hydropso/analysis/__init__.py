"""Quantiles, distribution functions and bands of a run's results."""

from hydropso.analysis.ensemble import Band, band
from hydropso.analysis.quantiles import ecdf, weighted_quantiles

__all__ = ["Band", "band", "ecdf", "weighted_quantiles"]
