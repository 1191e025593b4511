import io
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydropso import CalibrationError, InputError, calibrate, optimize, study
from hydropso.testfunctions import sphere

PROBLEM = sphere, [-5, -5], [5, 5]
EXAMPLE = Path(__file__).parents[2] / "examples" / "parameter_study" / "reproduce.py"


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [{text.get_position(): text.get_text() for text in axes.texts} for axes in figure.axes]


def test_each_row_is_the_search_that_it_names():
    grid = {"c1": np.array([0.5, 1.5]), "inertia": [0.7, [0.9, 0.4]]}
    table = study.repeat(optimize, *PROBLEM, grid=grid, seeds=[7, 3], maxit=4)
    assert len(table) == 8
    assert table.groupby(["c1", "inertia"], sort=False).size().tolist() == [2] * 4
    for row in table.itertuples():
        options = {"c1": row.c1, "inertia": row.inertia, "seed": row.seed}
        alone = optimize(*PROBLEM, maxit=4, progress=False, **options)
        assert (row.fun, row.nfev, row.x.tolist()) == (alone.fun, alone.nfev, alone.x.tolist())


def test_calibrations_resume_and_the_grid_may_grow(tmp_path):
    days, calls = np.arange(20), []

    def model(values):
        calls.append(values)
        return values[0] * np.exp(-days / values[1])

    def run(walls):
        problem = model, {"peak": (1, 20), "time": (1, 30)}, 8 * np.exp(-days / 12)
        grid = {"wall": walls, "stop": [{"static": 9}]}
        options = {"metric": "kge", "npart": 5, "maxfn": 10, "out_dir": tmp_path}
        return study.repeat(calibrate, *problem, grid=grid, seeds=1, **options)

    first, second = run(["wrap"]), run(["reset", "wrap"])
    assert len(calls) == second["nfev"].sum() == 20
    assert second["fun"][1] == first["fun"][0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"grid": {"npart": [10, 0]}}, "with npart=0"),
        ({"grid": [{"c1": [1]}, {"nparts": [5]}]}, "Did you mean 'npart'"),
        ({"grid": {"c1": 2}}, "a list"),
        ({"grid": {"wall": "wrap"}}, "a list"),
        ({"grid": {"c1": []}}, "a list"),
        ({"grid": [1, 2]}, "a mapping"),
        ({"grid": {"c1": [1]}, "c1": 2}, "both"),
        ({"grid": {"c1": [1]}, "control": {"c1": 2}}, "both"),
        ({"seed": 1}, "Give seeds"),
        ({"seeds": 0}, "seeds"),
        ({"seeds": [1, 1]}, "twice"),
    ],
)
def test_bad_input_costs_no_run(options, words):
    calls = []
    with pytest.raises(InputError, match=words):
        study.repeat(optimize, calls.append, [0], [1], **options)
    assert not calls


def test_the_search_must_come_first():
    with pytest.raises(InputError, match=r"hydropso\.optimize"):
        study.repeat(*PROBLEM)


def test_a_failed_search_is_a_row_unless_it_is_the_first():
    def fn(points):
        return points[:, 0] * (1 if len(points) == 4 else np.nan)

    def run(sizes):
        options = {"seeds": 1, "maxit": 2, "vectorized": True}
        return study.repeat(optimize, fn, [0], [1], grid={"npart": sizes}, **options)

    table = run([4, 5])
    assert table["success"].tolist() == [True, False]
    assert texts(study.heatmap(table, "npart"))[0] == {(0, 0): "2*", (1, 0): "n/a†"}
    with pytest.raises(CalibrationError):
        run([5, 4])


@pytest.fixture
def table():
    rows = [
        (c1, c2, npart, seed, 100 * c1 + 10 * c2 + npart + (0, 1, 500)[seed], True, 0)
        for c1 in (2, 1)
        for c2 in (1, 2, 3)
        for npart in (4, 6)
        for seed in range(3)
    ]
    columns = ["c1", "c2", "npart", "seed", "nit", "success", "convergence"]
    return pd.DataFrame(rows, columns=columns)


def test_heatmap_shows_medians_with_a_panel_for_each_other_option(table):
    table.loc[0, "convergence"] = 3
    figure = study.heatmap(table.iloc[:-3], "c1", "c2")
    small, large = figure.axes[:2]
    assert [small.get_title("left"), large.get_title("left")] == ["npart = 4", "npart = 6"]
    np.testing.assert_array_equal(small.images[0].get_array(), [[115, 215], [125, 225], [135, 235]])
    assert texts(figure)[0][1, 0] == "215*"
    assert (0, 2) not in texts(figure)[1]


def test_heatmap_tells_close_scores_apart(table):
    table["fun"] = 1 - table["c1"] * 1e-5
    figure = study.heatmap(table.query("c2 == 1 and npart == 4"), "c1", value="fun")
    assert texts(figure)[0] == {(0, 0): "0.99999", (1, 0): "0.99998"}


def test_heatmap_refuses_what_it_would_misdraw(table):
    for arguments, value, words in [
        ((pd.concat([table, table]), "c1"), "nit", "same options and seed"),
        ((table, "c3"), "nit", "not an option"),
        ((table, "c1", "c1"), "nit", "both axes"),
        ((table, "c1"), "nits", "Did you mean 'nit'"),
        ((table.iloc[:0], "c1"), "nit", "expected rows"),
    ]:
        with pytest.raises(InputError, match=words):
            study.heatmap(*arguments, value=value)


def test_paths_are_the_points_that_were_run():
    calls = []

    def fn(x):
        calls.append(x)
        return x[0] + 10 * x[2]

    bounds = {"a": 0, "b": 1, "$c$": 2}, {"a": 1, "b": 1, "$c$": 3}
    figure = study.paths(fn, *bounds, npart=3, seed=1, callback=lambda state: state.nit == 4)
    axes = figure.axes[0]
    run = np.reshape(calls[:12], (4, 3, 3))[..., [0, 2]]
    np.testing.assert_allclose(axes.collections[-1].get_segments(), run.swapaxes(0, 1))
    heights = axes.collections[0].get_array()
    assert (heights[0, -1], heights[-1, 0]) == (21, 30)
    assert axes.get_ylabel() == r"\$c\$"
    with pytest.raises(InputError, match="two parameters"):
        study.paths(sphere, [0] * 3, [1] * 3)


def test_the_example_reproduces_the_study(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["reproduce.py", "--quick", "--out-dir", str(tmp_path)])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    summary = pd.read_csv(tmp_path / "iterations.csv", index_col="rule")
    program = summary.loc["one_draw"]
    assert (program["ratio"] < 0.5).all()
    np.testing.assert_allclose(program[["c=0.8", "c=2"]], [[363, 887], [261, 734]], rtol=0.1)
    assert (summary.loc["two_draws", "ratio"] < 1).all()
    assert "(420.97, 420.97): minimum" in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == 3
