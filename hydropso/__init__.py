"""Calibrate hydrological models with particle swarms.

Names are imported on first use, so that the command starts at once and `optimize` needs
neither pandas nor matplotlib.
"""

import importlib

from hydropso.errors import CalibrationError, HydroPSOError, InputError
from hydropso.version import __version__

_HOMES = {
    "Executable": "hydropso.models.executable",
    "Parameter": "hydropso.problem.parameters",
    "Target": "hydropso.problem.targets",
    "calibrate": "hydropso.api.calibration",
    "lhoat": "hydropso.api.sensitivity",
    "optimize": "hydropso.api.optimization",
    "plot_results": "hydropso.plots.saving",
    "read_results": "hydropso.results.reading",
    "read_series": "hydropso.formats.series",
    "run_job": "hydropso.job.running",
    "verify": "hydropso.api.verification",
}
_MODULES = {
    "metrics": "hydropso.metrics",
    "plots": "hydropso.plots",
    "study": "hydropso.study",
    "testfunctions": "hydropso.testfunctions",
}


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return importlib.import_module(_MODULES[name])
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'hydropso' has no attribute {name!r}")
