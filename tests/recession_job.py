"""A small job with a real program: a recession curve whose true parameters are 8 and 12."""

import datetime
import math

JOB = """\
model:
  command: python -S model.py
  directory: model
parameters:
  ranges: ParamRanges.txt
  files: ParamFiles.txt
targets:
  flow:
    simulated: {file: q.csv, column: q}
    observed: {file: observed.csv, column: q}
    metric: nse
periods:
  calibration: [2000-01-01, 2000-01-20]
  validation: [2000-01-21, 2000-02-09]
search:
  npart: 3
  maxfn: 6
  seed: 1
run:
  report: false
"""

MODEL = """\
import datetime, math
peak, time = map(float, open("in.txt").read().split())
with open("q.csv", "w") as out:
    out.write("date,q\\n")
    for day in range(40):
        date = datetime.date(2000, 1, 1) + datetime.timedelta(day)
        out.write(f"{date},{peak * math.exp(-day / time)}\\n")
"""


def recession(peak, time):
    return [peak * math.exp(-day / time) for day in range(40)]


def write_job(folder, *edits, name="job.yaml", more=""):
    """Write the job and its files. `edits` are pairs of old and new text."""
    dates = (datetime.date(2000, 1, 1) + datetime.timedelta(day) for day in range(40))
    rows = "".join(f"{date},{q}\n" for date, q in zip(dates, recession(8, 12), strict=True))
    text = JOB
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    files = {
        name: text + more,
        "model/model.py": MODEL,
        "model/in.txt": "5.0000\n10.000\n",
        "observed.csv": f"date,q\n{rows}",
        "ParamRanges.txt": "ParameterNmbr ParameterName MinValue MaxValue\n"
        "1 peak 1 20\n2 time 1 30\n",
        "ParamFiles.txt": "ParameterNmbr ParameterName Filename Row.Number Col.Start Col.End "
        "DecimalPlaces\n1 peak in.txt 1 1 6 3\n2 time in.txt 2 1 6 3\n",
    }
    (folder / "model").mkdir(parents=True, exist_ok=True)
    for file, content in files.items():
        (folder / file).write_text(content, encoding="utf-8")
    return folder / name
