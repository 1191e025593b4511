import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hydropso
from hydropso.errors import InputError
from hydropso.job.scaffold import TEMPLATES, copy_template, prepare_demo, still_to_add

ROOT = Path(hydropso.__file__).parents[1]


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_template_is_seeded_explained_and_credits_its_data(name, tmp_path):
    job = copy_template(name, tmp_path / "new" / "folder")
    text = job.read_text("utf-8")
    assert "method: guided" in text and "seed: 1" in text
    assert (job.parent / "README.md").is_file()
    has_data = (job.parent / "observed.csv").exists()
    assert has_data == (job.parent / "DATA-LICENCE.txt").exists() == (not still_to_add(job))


def test_every_template_folder_is_listed():
    assert {path.name for path in (ROOT / "templates").iterdir()} == {*TEMPLATES, "shared"}


def test_default_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert copy_template("SWMM", None) == Path("hydropso-swmm/job.yaml")
    assert prepare_demo(None) == Path("hydropso-demo/job.yaml")


def test_a_misspelt_name_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'swatplus'"):
        copy_template("swatpuls", tmp_path)


@pytest.mark.parametrize("taken", ["observed.csv", "job.yaml", "model"])
@pytest.mark.parametrize("copy", [prepare_demo, lambda folder: copy_template("raven", folder)])
def test_nothing_is_written_if_a_name_is_taken(copy, taken, tmp_path):
    (tmp_path / taken).write_bytes(b"mine")
    with pytest.raises(InputError, match=taken):
        copy(tmp_path)
    assert contents(tmp_path) == {Path(taken): b"mine"}


def test_the_demo_keeps_edits_and_restores_what_is_missing(tmp_path):
    job = prepare_demo(tmp_path)
    job.write_bytes(job.read_bytes() + b"# edited\n")
    before = contents(tmp_path)
    (tmp_path / "observed.csv").unlink()
    assert prepare_demo(tmp_path) == job
    assert contents(tmp_path) == before


def test_what_is_added_or_renamed_is_no_longer_asked_for(tmp_path):
    job = copy_template("swat2012", tmp_path)
    assert len(still_to_add(job)) == 2
    (tmp_path / "observed.csv").touch()
    assert [line.split(": ")[0] for line in still_to_add(job)] == [str(tmp_path / "TxtInOut")]
    text = job.read_text("utf-8").replace("directory: TxtInOut", "directory: ../TxtInOut")
    job.write_text(text, "utf-8")
    assert still_to_add(job) == []


def test_templates_are_found_as_a_wheel_lays_them_out(tmp_path):
    package = tmp_path / "site" / "hydropso"
    shutil.copytree(ROOT / "hydropso", package)
    shutil.copytree(ROOT / "templates", package / "templates")
    cache = package / "templates" / "function" / "__pycache__"
    cache.mkdir(exist_ok=True)
    (cache / "model.pyc").touch()
    (package / "templates" / "function" / "only-here.txt").touch()
    code = "from hydropso.job.scaffold import copy_template; copy_template('function', None)"
    subprocess.run([sys.executable, "-c", code], cwd=package.parent, check=True)
    names = {path.name for path in (package.parent / "hydropso-function").iterdir()}
    assert {"only-here.txt", "gr4j.py", "observed.csv"} <= names
    assert "__pycache__" not in names
