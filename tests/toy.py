"""A recession curve as a function and as a real program, for tests of the machinery."""

import os
import subprocess
import sys
import textwrap
import time

import numpy as np
import pandas as pd
import psutil

import hydropso

DAYS = pd.date_range("2001-01-01", periods=30)
RANGES = {"peak": (1, 20), "time": (1, 30)}
PERIOD = ("2001-01-01", "2001-01-30")

_PROGRAM = """\
import math, os, sys, time
peak, decay = map(float, open("input.txt").read().split())
with open({calls!r}, "a") as calls:
    calls.write(f"{{peak}} {{decay}} {{os.getcwd()}}\\n")
flows = [peak * math.exp(-day / decay) for day in range(30)]
code = 0
{quirk}
with open("flow.csv", "w") as out:
    out.write("date,q\\n")
    out.writelines(f"2001-01-{{day:02}},{{flow}}\\n" for day, flow in enumerate(flows, 1))
sys.exit(code)
"""


def recession(values):
    return values[0] * np.exp(-np.arange(len(DAYS)) / values[1])


def dated(values):
    return pd.Series(recession(values), DAYS)


OBSERVED = (dated([8, 12]) * (1 + 0.05 * np.sin(np.arange(len(DAYS))))).rename("flow")


def write_program(folder, quirk=""):
    """Write model/ and ParamFiles.txt. `quirk` is code that runs before the output is written."""
    model = folder / "model"
    model.mkdir(exist_ok=True)
    text = _PROGRAM.format(calls=str(folder / "calls.log"), quirk=textwrap.dedent(quirk))
    (model / "model.py").write_text(text)
    (model / "input.txt").write_text("   5.00000\n   5.00000\n")
    (folder / "ParamFiles.txt").write_text(
        "Nmbr Name File Row Start End Decimals\n"
        "1 peak input.txt 1 1 10 5\n"
        "2 time input.txt 2 1 10 5\n"
    )


def executable(folder, **keywords):
    keywords.setdefault("simulated", {"file": "flow.csv", "column": "q"})
    return hydropso.Executable(
        keywords.pop("command", "python -S model.py"),
        directory=folder / "model",
        files=folder / "ParamFiles.txt",
        **keywords,
    )


def fit(model, parameters=RANGES, observed=OBSERVED, **keywords):
    defaults = {"calibration": PERIOD, "seed": 1, "npart": 4, "maxfn": 12, "progress": False}
    return hydropso.calibrate(model, parameters, observed, **(defaults | keywords))


def calls(folder):
    log = folder / "calls.log"
    return log.read_text().splitlines() if log.exists() else []


def start_script(folder, code, **keywords):
    """Run `code` in a new interpreter in `folder`, with this module imported."""
    prelude = "from pathlib import Path\nimport hydropso, toy\nhere = Path.cwd()\n"
    paths = os.pathsep.join([os.path.dirname(__file__), *filter(None, sys.path)])  # noqa: PTH120
    return subprocess.Popen(
        [sys.executable, "-c", prelude + textwrap.dedent(code)],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": paths},
        **keywords,
    )


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "what was awaited never happened"
        time.sleep(0.005)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
