"""The function that job.yaml calibrates. Put your own model in its place."""

from pathlib import Path

import gr4j
import pandas as pd

AREA = 2976.41  # km2

# Read once by each worker, not in every run.
dates, weather = gr4j.read_forcing(Path(__file__).parent / "forcing.csv", latitude=50.8)
index = pd.to_datetime(dates)


def simulate(values):
    """Return daily discharge in m3/s for a NumPy vector of values, in the job's order.

    A Series with dates is matched with the observations by date, a plain array by position. For
    several targets, return a DataFrame with a column named after each.
    """
    x1, x2, x3, x4, melt_factor, threshold = values.tolist()
    runoff = gr4j.simulate(weather, x1, x2, x3, x4, melt_factor, threshold)
    return pd.Series(runoff, index) * AREA / 86.4
