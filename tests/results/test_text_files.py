import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import toy

import hydropso

E_NUMBER = r"(?: |-)\d\.\d{7}E[+-]\d\d  "


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A maximised calibration with a failed first run, a gap and a name that R would split."""
    folder = tmp_path_factory.mktemp("PSO.out")
    result = toy.fit(
        lambda x: toy.dated(x) / (x[0] != 15),
        {"peak #1": (1, 20), "time": (1, 30)},
        toy.OBSERVED.mask(toy.DAYS == "2001-01-04"),
        calibration=("2001-01-03", "2001-01-20"),
        validation=("2001-01-21", "2001-01-30"),
        par=[15, 5],
        out_dir=folder,
    )
    return folder, result


def read(folder, name, **keywords):
    return pd.read_csv(folder / f"{name}.txt", sep=r"\s+", **keywords)


def test_every_file_of_hydropso_is_written(finished):
    assert {path.stem for path in finished[0].glob("*.txt")} == {
        *("Particles", "Velocities", "Model_out", "ConvergenceMeasures", "BestParamPerIter"),
        *("PbestPerIter", "LocalBestPerIter", "Particles_GofPerIter", "BestParameterSet"),
        *("BestParamPerParticle", "LocalBest", "XMinMax", "Particles_Neighbours", "Observations"),
        *("BestModel_out", "PSO_logfile", "hydroPSO_logfile"),
    }


def test_the_layout_is_what_the_readers_of_r_need(finished):
    folder = finished[0]
    lines = (folder / "Particles.txt").read_text().splitlines()
    assert lines[0].split() == ["Iter", "Part", "GoF", "peak__1", "time"]
    assert lines[1] == "1  1  NA   1.5000000E+01   5.0000000E+00  "
    assert all(re.fullmatch(rf"\d  \d  ({E_NUMBER}){{3}}", line) for line in lines[2:])
    assert (folder / "PSO_logfile.txt").read_text().splitlines()[9].split() == [
        "MinMax",
        ":",
        "max",
    ]
    rows = (folder / "Model_out.txt").read_text().splitlines()[1:]
    assert {len(row.split()) for row in rows} == {3 + 18}
    observations = (folder / "Observations.txt").read_text().splitlines()
    assert (len(observations), observations[1]) == (18, '"2001-01-04" NA')


def test_the_files_agree_with_each_other_and_with_the_result(finished):
    folder, result = finished
    particles = read(folder, "Particles")
    scores = particles.pivot(index="Iter", columns="Part", values="GoF").to_numpy()
    personal = np.fmax.accumulate(scores)
    best = np.nanmax(personal, axis=1)
    np.testing.assert_array_equal(read(folder, "Particles_GofPerIter").iloc[:, 1:], scores)
    np.testing.assert_array_equal(read(folder, "PbestPerIter").iloc[:, 1:], personal)
    np.testing.assert_array_equal(read(folder, "BestParamPerIter").GoF, best)
    np.testing.assert_array_equal(read(folder, "BestParamPerParticle").GoF, personal[-1])

    answer = read(folder, "BestParameterSet").iloc[0]
    np.testing.assert_allclose(
        answer, [personal[-1].argmax() + 1, result.fun, *result.x], rtol=1e-7
    )
    simulated = read(folder, "BestModel_out", header=None)[1]
    np.testing.assert_allclose(simulated, toy.recession(result.x)[2:20], rtol=1e-14)

    measures = read(folder, "ConvergenceMeasures").to_numpy()
    mean = np.nanmean(personal, axis=1)
    rate = [100, *(100 * np.abs(np.diff(best) / best[:-1]))]
    expected = np.column_stack([best, rate, np.nanmax(scores, 1), 100 * np.abs(best / mean - 1)])
    np.testing.assert_allclose(measures[:, [1, 2, 3, 5]], expected, atol=1e-3)
    first = particles[particles.Iter == 1]
    offsets = (first.iloc[:, 3:] - first.iloc[first.GoF.argmax(), 3:]) / [19, 29]
    assert measures[0, 4] == pytest.approx(np.median(np.linalg.norm(offsets, axis=1)) / np.sqrt(2))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_itself_reads_the_tables(finished):
    script = """
        shape <- function(name, ...) cat(dim(read.table(paste0(name, ".txt"), ...)), "")
        for (name in c("Particles", "Velocities", "BestParameterSet")) shape(name, header = TRUE)
        for (name in c("Model_out", "ConvergenceMeasures", "Particles_GofPerIter"))
            shape(name, skip = 1)
        shape("Observations")
        cat(read.table("PSO_logfile.txt", skip = 9, nrows = 1)[[3]], "")
        cat(is.numeric(read.table("Particles.txt", header = TRUE)$GoF))
    """
    said = subprocess.run(
        ["Rscript", "-"], input=script, cwd=finished[0], capture_output=True, text=True, check=True
    )
    assert said.stdout == "12 5 12 5 1 4 12 21 3 6 3 5 18 2 max TRUE"


def test_digits_and_model_out_are_options(tmp_path):
    toy.fit(toy.dated, par=[8, 12], digits=2, model_out=False, out_dir=tmp_path)
    assert (
        (tmp_path / "Particles.txt").read_text().splitlines()[1].endswith(" 8.00E+00   1.20E+01  ")
    )
    assert not (tmp_path / "Model_out.txt").exists()
    assert hydropso.read_results(tmp_path).model_out.shape == (12, 30)


def test_the_last_iteration_includes_the_local_search_that_followed_it(tmp_path):
    result = toy.fit(toy.dated, maxit=1, maxfn=None, local_search="nelder-mead", out_dir=tmp_path)
    for name in ("BestParamPerIter.txt", "ConvergenceMeasures.txt"):
        (row,) = (tmp_path / name).read_text().splitlines()[1:]
        assert float(row.split()[1]) == pytest.approx(result.fun)
