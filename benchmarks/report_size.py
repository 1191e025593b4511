"""Time and peak memory of the report of a long calibration.

    python benchmarks/report_size.py [--runs 40000] [--years 10] [--parameters 6]

It calibrates a quick model of daily flow into a temporary folder (8 bytes for each run and day),
then writes the report in a fresh process. Every run counts in the bands, which is the slowest case.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy.signal import lfilter

import hydropso

REPORT = """
import sys
from hydropso.report.page import write_report
write_report(sys.argv[1], threshold=float("-inf"))
"""


def calibrate(folder, runs, years, parameters):
    rng = np.random.default_rng(0)
    days = pd.date_range("2001-01-01", f"{2000 + years}-12-31")
    rain = rng.gamma(0.35, 8, len(days))

    def model(values):
        runoff, quick, slow, split = np.resize(values, (-(-parameters // 4), 4)).mean(axis=0)
        stores = ((split, 1 + 9 * quick), (1 - split, 10 + 90 * slow))
        flow = sum(lfilter([1 / k], [1, 1 / k - 1], runoff * share * rain) for share, k in stores)
        return pd.Series(flow, days)

    observed = model(np.full(parameters, 0.4)) * rng.lognormal(0, 0.2, len(days))
    split = int(0.6 * len(days))
    return hydropso.calibrate(
        model,
        {f"P{number + 1}": (0, 1) for number in range(parameters)},
        observed,
        calibration=(days[0], days[split]),
        validation=(days[split + 1], days[-1]),
        maxfn=runs,
        maxit=runs,
        reltol=0,
        seed=1,
        out_dir=folder,
        model_out=False,
        progress=False,
    )


def measure(folder):
    start, peak, cpu = time.perf_counter(), 0, 0.0
    with subprocess.Popen([sys.executable, "-c", REPORT, str(folder)]) as child:
        process = psutil.Process(child.pid)
        while child.poll() is None:
            try:
                peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            except psutil.NoSuchProcess:
                break
            time.sleep(0.02)
    if child.returncode:
        sys.exit("the report failed")
    return time.perf_counter() - start, cpu, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=40_000)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--parameters", type=int, default=6)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "PSO.out")
        result = calibrate(folder, options.runs, options.years, options.parameters)
        seconds, cpu, peak = measure(folder)
        print(f"{result.nfev:,} runs, {options.years} years, {options.parameters} parameters")
        print(f"journal      {(folder / 'journal.sqlite').stat().st_size / 1e6:7.0f} MB")
        print(f"report       {(folder / 'report.html').stat().st_size / 1e6:7.1f} MB")
        print(f"time         {seconds:7.1f} s ({cpu:.1f} s of CPU)")
        print(f"peak memory  {peak / 1e6:7.0f} MB")


if __name__ == "__main__":
    main()
