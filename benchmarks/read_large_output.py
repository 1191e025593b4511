"""Time and memory to read one reach from a large daily SWAT2012 output.rch.

    python benchmarks/read_large_output.py [MEGABYTES]

The file is made up, in SWAT's layout. It is timed beside a bare pass over its lines, and pandas
reading just the columns needed. Memory is the peak that Python and NumPy allocate while reading.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from hydropso import read_series

REACHES, VARIABLES, REACH = 50, 46, 23


def write_output(folder: Path, megabytes: float) -> tuple[Path, pd.Series]:
    names = ["AREAkm2", "FLOW_INcms", "FLOW_OUTcms"] + [f"V{n}kg" for n in range(VARIABLES - 2)]
    rest = "  0.1234E+03" * (VARIABLES - 2)
    days = round(megabytes * 1e6 / REACHES / (26 + 12 * len(names)))
    dates = pd.date_range("1990-01-01", periods=days)
    digits = np.random.default_rng(1).integers(1000, 10_000, (days, REACHES))
    path = folder / "output.rch"
    with path.open("w", encoding="ascii", newline="\n") as stream:
        stream.write("1\n" + "\n" * 7 + "       RCH      GIS   MON")
        stream.write("".join(f"{name:>12}" for name in names) + "\n")
        for day, flows in zip(dates.day_of_year, digits, strict=True):
            for reach, flow in enumerate(flows, 1):
                stream.write(f"REACH {reach:4} {0:8} {day:5}  0.1785E+04  0.7709E+01")
                stream.write(f"  0.{flow}E+04{rest}\n")
    settings = "1990 | IYR\n1 | IDAF\n1 | IPRINT\n0 | NYSKIP\n"
    (folder / "file.cio").write_text(settings, encoding="ascii")
    return path, pd.Series(digits[:, REACH - 1].astype(float), dates)


def with_hydropso(path: Path) -> pd.Series:
    return read_series(path, format="swat2012", column="FLOW_OUT", where={"RCH": REACH})


def with_pandas(path: Path) -> pd.Series:
    table = pd.read_csv(path, sep=r"\s+", skiprows=9, header=None, usecols=[1, 6])
    return table.loc[table[1] == REACH, 6]


def count_lines(path: Path) -> int:
    with path.open(encoding="ascii") as stream:
        return sum(1 for _ in stream)


def cpu_seconds(read, path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def peak_megabytes(read, path: Path) -> float:
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main(megabytes: float = 200) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, expected = write_output(Path(folder), megabytes)
        pd.testing.assert_series_equal(
            with_hydropso(path), expected, check_names=False, check_freq=False
        )
        print(f"{path.stat().st_size / 1e6:.0f} MB, {REACHES} reaches, {len(expected)} days")
        readers = {"hydropso": with_hydropso, "pandas": with_pandas, "bare pass": count_lines}
        times = {
            name: np.median([cpu_seconds(read, path) for _ in range(3)])
            for name, read in readers.items()
        }
        for name, seconds in times.items():
            print(f"{name:10} {seconds:5.2f} s CPU, {seconds / times['hydropso']:.2f} x hydropso")
        print(f"hydropso's peak memory: {peak_megabytes(with_hydropso, path):.1f} MB")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
