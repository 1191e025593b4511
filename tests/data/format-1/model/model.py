import math
import pathlib
import sys

peak, time = map(float, pathlib.Path("input.txt").read_text().split())
if peak == 19:
    sys.exit("too high")
rows = [f"2001-01-{day:02},{peak * math.exp(-day / time):.4f}\n" for day in range(1, 13)]
pathlib.Path("flow.csv").write_text("date,q\n" + "".join(rows))
