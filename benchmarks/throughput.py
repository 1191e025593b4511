"""How busy 16 workers are, with and without a barrier, when run times vary.

python benchmarks/throughput.py [--runs 3200]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import hydropso

WORKERS = 16
PARTICLES = 32
MEDIAN_SECONDS, SIGMA = 0.5, 0.75
# Enough parameters that the guided swarm does not stop by itself before the budget is spent.
RANGES = {f"p{number}": (0, 1) for number in range(30)}
WAVES = np.sin(np.arange(365) / np.geomspace(1, 100, len(RANGES))[:, None])


def waves(values):
    return np.exp(np.sin(3 * values) @ WAVES / 8)


def busy_share(method, max_lead, runs):
    """Time spent in the model over the workers' time, from the first start to the last end."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "spans.txt")

        def model(values):
            started = time.time()
            time.sleep(MEDIAN_SECONDS * np.random.default_rng().lognormal(0, SIGMA))
            with log.open("a") as spans:
                spans.write(f"{started} {time.time()}\n")
            return waves(values)

        noise = np.random.default_rng(1).normal(0, 0.5, 365)
        hydropso.calibrate(
            model,
            RANGES,
            waves(np.full(len(RANGES), 0.3)) + noise,
            method=method,
            npart=PARTICLES,
            max_lead=max_lead,
            maxfn=runs,
            seed=1,
            n_jobs=WORKERS,
            out_dir=Path(folder, "out"),
            progress=False,
        )
        starts, ends = np.loadtxt(log).T
    return (ends - starts).sum() / (WORKERS * (ends.max() - starts.min())), len(starts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3200)
    runs = parser.parse_args().runs
    for max_lead in (5, None):
        for method in ("guided", "spso2011"):
            share, done = busy_share(method, max_lead, runs)
            print(f"{method:9} max_lead={max_lead!s:5} {share:6.1%} busy over {done} runs")
