"""Time the engine beside pyswarms, and check how it scales.

The task is 40 particles for 1,000 iterations on a vectorised 10-D Rastrigin function. Each figure
is the least CPU time of several interleaved repeats, so that a busy machine disturbs it little.

    python benchmarks/engine_speed.py [--repeats N]
"""

import argparse
import contextlib
import logging
import os
import tempfile
import time
from functools import partial

import numpy as np

import hydropso
from hydropso.testfunctions import rastrigin

PARTICLES, ITERATIONS, PARAMETERS = 40, 1000, 10


def ours(method, npart=PARTICLES, maxit=ITERATIONS, dimension=PARAMETERS, out_dir=None):
    result = hydropso.optimize(
        rastrigin,
        *rastrigin.bounds(dimension),
        vectorized=True,
        method=method,
        npart=npart,
        maxit=maxit,
        reltol=0,
        seed=1,
        progress=False,
        out_dir=out_dir,
    )
    assert result.nfev == npart * maxit


def ours_with_files():
    ours("spso2011", out_dir=tempfile.mkdtemp(dir="."))


def theirs(kind, **neighbours):
    import pyswarms

    logging.disable(logging.INFO)
    options = {"c1": 1.49618, "c2": 1.49618, "w": 0.7298, **neighbours}
    bounds = rastrigin.bounds(PARAMETERS)
    swarm = getattr(pyswarms.single, kind)(PARTICLES, PARAMETERS, options, bounds=bounds)
    swarm.optimize(rastrigin, ITERATIONS, verbose=False)


TASKS = {
    "GlobalBestPSO": partial(theirs, "GlobalBestPSO"),
    "LocalBestPSO": partial(theirs, "LocalBestPSO", k=3, p=2),
    "canonical": partial(ours, "canonical"),
    "spso2011": partial(ours, "spso2011"),
    "spso2011, all files": ours_with_files,
    "spso2011, 10 x iterations": partial(ours, "spso2011", maxit=10 * ITERATIONS),
    "spso2011, 10 x particles": partial(ours, "spso2011", npart=10 * PARTICLES),
    "spso2011, 10 x parameters": partial(ours, "spso2011", dimension=10 * PARAMETERS),
}
TARGETS = {
    "canonical": ("GlobalBestPSO", 1),
    "spso2011": ("LocalBestPSO", 1),
    "spso2011, all files": ("LocalBestPSO", 10),
    **{name: ("spso2011", 12) for name in TASKS if "10 x" in name},
}


def measure(repeats):
    seconds = dict.fromkeys(TASKS, np.inf)
    for _ in range(repeats):
        for name, task in TASKS.items():
            started = time.process_time()
            task()
            seconds[name] = min(seconds[name], time.process_time() - started)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=7)
    repeats = parser.parse_args().repeats
    # pyswarms writes a log into the current folder, and keeps it open.
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        contextlib.chdir(folder),
    ):
        seconds = measure(repeats)
    print(f"{'':28}{'CPU s':>8}{'ratio':>8}  target   ({os.cpu_count()} cores)")
    are_met = []
    for name, taken in seconds.items():
        line = f"{name:28}{taken:8.3f}"
        if name in TARGETS:
            reference, limit = TARGETS[name]
            ratio = taken / seconds[reference]
            are_met.append(ratio <= limit)
            line += f"{ratio:8.2f}  {limit} x {reference}: {'met' if are_met[-1] else 'MISSED'}"
        print(line)
    return 0 if all(are_met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
