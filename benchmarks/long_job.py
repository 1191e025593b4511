"""Time a run and peak memory at 2,000 and 20,000 runs of a ten-year daily series.

python benchmarks/long_job.py
"""

import multiprocessing
import tempfile
import time

import numpy as np
import pandas as pd
import psutil

import hydropso

DAYS = pd.date_range("2001-01-01", "2010-12-31")
WAVES = np.sin(np.arange(len(DAYS)) / np.geomspace(2, 200, 10)[:, None])
RANGES = {f"p{number}": (0, 1) for number in range(10)}


def model(values):
    return pd.Series(np.exp(np.sin(9 * values) @ WAVES / 4), DAYS)


def measure(runs, model_out):
    observed = model(np.full(10, 0.4)) * np.random.default_rng(1).lognormal(0, 0.2, len(DAYS))
    memory = []
    calibrate = hydropso.calibrate
    calibrate(model, RANGES, observed, maxfn=1, progress=False)  # imports are not timed
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        result = calibrate(
            model,
            RANGES,
            observed,
            maxfn=runs,
            reltol=0,
            seed=1,
            out_dir=folder,
            model_out=model_out,
            callback=lambda state: memory.append(psutil.Process().memory_info().rss),
            progress=False,
        )
        seconds = time.perf_counter() - started
    return 1000 * seconds / result.nfev, max(memory) / 2**20


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for model_out in (True, False):
            short, long = (pool.apply(measure, (runs, model_out)) for runs in (2_000, 20_000))
            print(
                f"model_out={model_out!s:5}  ms a run: {short[0]:.2f} -> {long[0]:.2f} "
                f"(x{long[0] / short[0]:.2f})  MB: {short[1]:.0f} -> {long[1]:.0f} "
                f"(x{long[1] / short[1]:.2f})"
            )
