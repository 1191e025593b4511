"""A result folder of the first release must be read and resumed by every later one."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hydropso
from hydropso import Parameter, Target

FOLDER = Path(__file__).parents[1] / "data" / "format-1"
BEST = 0.989454266


def calibrate(folder, maxfn):
    flows = [7.4, 6.7, 6.3, np.nan, 5.2, 4.9, 4.4, 4.1, 3.8, 3.4, 3.2, 3.0, 2.7, 2.5]
    observed = pd.Series(flows, pd.date_range("2001-01-01", periods=14))
    source = {"file": "flow.csv", "column": "q"}
    model = hydropso.Executable(
        "python -S model.py",
        directory=folder / "model",
        files=folder / "ParamFiles.txt",
        simulated={"flow": source, "half": source | {"scale": 0.5, "missing": [-1]}},
    )
    targets = {
        "flow": Target(observed, metric="kge", transform="sqrt"),
        "half": Target(observed / 2, aggregate="day", weight=2),
    }
    return hydropso.calibrate(
        model,
        {"peak": (1, 20), "time": Parameter(1, 30, log=True)},
        targets,
        validation=("2001-01-01", "2001-01-03"),
        par=[[19, 25], [8, 12]],
        constraints="peak <= 2 * time",
        inertia=0.6,
        npart=4,
        seed=1,
        maxfn=maxfn,
        out_dir=folder / "PSO.out",
        progress=False,
    )


def test_a_folder_of_format_1_is_read_returned_and_continued(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "copy")
    run = hydropso.read_results(folder / "PSO.out")
    assert (len(run.particles), run.particles["GoF"].isna().sum()) == (6, 1)
    assert run.particles["GoF"].max() == pytest.approx(BEST)

    finished = calibrate(folder, maxfn=6)
    assert (finished.fun, finished.failures) == (pytest.approx(BEST), {"exit code 1": 1})
    assert not (folder / "PSO.out" / "best_model").exists()  # so nothing was run

    assert calibrate(folder, maxfn=8).nfev == 8
    continued = hydropso.read_results(folder / "PSO.out").particles
    pd.testing.assert_frame_equal(continued[:6], run.particles)
