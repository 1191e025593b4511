"""The guided swarm against spso2011, at equal runs, on models that mislead an emulator.

python benchmarks/misleading_models.py [--runs 500] [--seeds 5]
"""

import argparse
import zlib

import numpy as np
import pandas as pd
from catchments import problem
from threadpoolctl import threadpool_limits

import hydropso

CASE = problem("areas-fulda-nse")
LOWER, UPPER = np.array(CASE.ranges, float).T


def shares(values):
    return (values - LOWER) / (UPPER - LOWER)


def chance(values):
    """A generator that is new for every parameter set, and yet repeatable."""
    return np.random.default_rng(zlib.crc32(values.tobytes()))


def thresholds(values):
    """Every parameter acts in eight steps, and is flat between them."""
    return CASE.simulate(
        LOWER + (np.floor(8 * shares(values)).clip(0, 7) + 0.5) / 8 * (UPPER - LOWER)
    )


def ripples(values):
    """Every parameter acts through a ripple, so that local slopes often have the wrong sign."""
    rippled = shares(values) + 0.06 * np.sin(50 * shares(values))
    return CASE.simulate(LOWER + rippled.clip(0, 1) * (UPPER - LOWER))


def noise(values):
    """Each day is off by 20 %, and the whole run by 5 %."""
    rng = chance(values)
    return (
        CASE.simulate(values) * rng.lognormal(0, 0.2, len(CASE.observed)) * rng.lognormal(0, 0.05)
    )


def failing_region(values):
    """A third of the range fails, and the best point of the sound model lies inside it."""
    if shares(values)[[6, 7]].sum() < np.sqrt(2 / 3):
        raise ArithmeticError("no convergence")
    return CASE.simulate(values)


def random_failures(values):
    """A third of the runs fail, anywhere."""
    if chance(values).random() < 1 / 3:
        raise ArithmeticError("no convergence")
    return CASE.simulate(values)


def rounding(values):
    """The output is written with two digits."""
    simulated = CASE.simulate(values)
    unit = 10 ** np.floor(np.log10(simulated + 1e-30) - 1)
    return np.round(simulated / unit) * unit


MODELS = [thresholds, ripples, noise, failing_region, random_failures, rounding]


def final_score(model, method, runs, seed):
    ranges = {f"p{axis}": limits for axis, limits in enumerate(CASE.ranges)}
    result = hydropso.calibrate(
        model, ranges, CASE.observed, method=method, maxfn=runs, seed=seed, progress=False
    )
    # A lucky draw of the noise is no merit, so the answer is scored without it.
    return (
        hydropso.metrics.nse(CASE.simulate(result.x), CASE.observed)
        if model is noise
        else result.fun
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    medians = {
        method: {
            model.__name__: np.median(
                [final_score(model, method, args.runs, s) for s in range(args.seeds)]
            )
            for model in MODELS
        }
        for method in ("guided", "spso2011")
    }
    print(f"Median NSE after {args.runs} runs")
    print(pd.DataFrame(medians).to_string(float_format="{:.4f}".format))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
