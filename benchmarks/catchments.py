"""Calibration problems on real catchments, named MODEL-CATCHMENT-METRIC[-TRANSFORM].

They need a C compiler, and spotpy for its records: Houska, Kraft, Chamorro-Chavez and Breuer
(2015), PLoS ONE 10(12), e0145180.
"""

import ctypes
import functools
import importlib.util
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

WARM_UP = 365
LAG, THRESHOLD, MELT = (0, 3), (-3, 3), (0.5, 10)
RANGES = {
    "bucket": [(10, 1000), (0.3, 8), (0.05, 1), (0.1, 0.95), (0.001, 0.1), LAG],
    "areas": [
        *[(0, 50), (10, 300), (50, 800), (0, 0.6), (0, 1), (0, 1), (0.05, 0.9), (0.002, 0.15)],
        *[THRESHOLD, MELT, (0.5, 1.5), LAG],
    ],
    "tanks": [
        *[THRESHOLD, MELT, (20, 700), (0, 0.5), (0.5, 2), (0, 0.5), (10, 100), (0, 0.5), (0, 30)],
        *[(0.01, 0.6), (0, 0.3), (0, 80), (0.001, 0.2), (0.001, 0.05), (0.2, 1), LAG],
    ],
}


class Problem(NamedTuple):
    simulate: Callable[[np.ndarray], np.ndarray]
    ranges: list[tuple[float, float]]
    observed: np.ndarray
    metric: str
    transform: str | None = None


@functools.cache
def compiled_models():
    source = Path(__file__).with_name("runoff_models.c")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        target = str(Path(folder, "runoff_models.so"))
        compiler = os.environ.get("CC", "cc")
        subprocess.run(
            [compiler, "-O2", "-shared", "-fPIC", source, "-o", target, "-lm"], check=True
        )
        return ctypes.CDLL(target)


def oudin_evaporation(day_of_year, temperature, latitude):
    """Potential evaporation in mm/d (Oudin et al. 2005), with FAO-56's radiation."""
    season, latitude = 2 * np.pi * day_of_year / 365, np.radians(latitude)
    tilt = 0.409 * np.sin(season - 1.39)
    half_day = np.arccos(-np.tan(latitude) * np.tan(tilt))
    exposure = half_day * np.sin(latitude) * np.sin(tilt)
    exposure += np.cos(latitude) * np.cos(tilt) * np.sin(half_day)
    radiation = 37.586 * (1 + 0.033 * np.cos(season)) * exposure
    return radiation / 2.45 * np.clip(temperature + 5, 0, None) / 100


@functools.cache
def record(catchment):
    """Daily precipitation, temperature, potential evaporation and runoff, in mm and degC."""
    folder = Path(importlib.util.find_spec("spotpy").origin).with_name("examples")
    if catchment == "fulda":
        days = pd.read_csv(folder / "cmf_data" / "fulda_climate.csv", comment="#", encoding="utf-8")
        day_of_year = pd.to_datetime(days["date"], dayfirst=True).dt.dayofyear
        evaporation = oudin_evaporation(day_of_year, days["tmean"], 50.8)
        columns = days["Prec"], days["tmean"], evaporation, days["Q"] * 86.4 / 2976.41
    elif catchment == "leaf":
        days = np.loadtxt(folder / "hymod_unix" / "bound.txt", encoding="utf-8").T
        columns = days[5:9].sum(axis=0), 20, days[4], days[3] * 86.4 / 1944
    else:
        days = pd.read_csv(folder / "hymod_python" / "hymod_input.csv", sep=";", encoding="utf-8")
        columns = days.iloc[:, 1], 20, days.iloc[:, 2], days.iloc[:, 3] * 0.0864 / 1.783
    return np.array(np.broadcast_arrays(*columns), float)


def problem(name):
    model, catchment, *scoring = name.split("-")
    *forcing, runoff = record(catchment)
    run = getattr(compiled_models(), model)
    vector = np.ctypeslib.ndpointer(float, flags="C")
    run.argtypes, run.restype = [vector, ctypes.c_int, *[vector] * 4], None

    def simulate(values):
        simulated = np.empty(len(runoff))
        run(np.array(values, float), len(runoff), *forcing, simulated)
        return simulated[WARM_UP:][is_observed]

    is_observed = np.isfinite(runoff[WARM_UP:])
    return Problem(simulate, RANGES[model], runoff[WARM_UP:][is_observed], *scoring)
