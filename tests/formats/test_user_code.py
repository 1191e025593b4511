import inspect
import pickle
import subprocess
import sys

import pytest

from hydropso.errors import InputError
from hydropso.formats.user_code import load_function


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")


def test_a_function_knows_its_file_and_its_signature(tmp_path):
    write(tmp_path / "a" / "m.py", "def f(x, k=2):\n    return x * k, __file__\n")
    function = load_function(r"a\m.py:f", tmp_path)
    assert function(3) == (6, str(tmp_path / "a" / "m.py"))
    assert (function.name, function.__name__) == ("f", "f")
    assert list(inspect.signature(function).parameters) == ["x", "k"]


def test_a_colon_in_the_path_is_not_the_separator(tmp_path):
    with pytest.raises(InputError, match=r"nowhere.m\.py: there is no such file"):
        load_function(r"C:\nowhere\m.py:f", tmp_path)
    with pytest.raises(InputError, match="does not name a function"):
        load_function(r"C:\nowhere\m.py", tmp_path)


def test_it_runs_in_another_process_once_the_file_is_gone(tmp_path):
    source = "import dataclasses\n@dataclasses.dataclass\nclass K:\n    k: 'int' = 7\n"
    write(tmp_path / "m.py", source + "def f(x):\n    return x * K().k\n")
    pickled = pickle.dumps(load_function("m.py:f", tmp_path))
    (tmp_path / "m.py").unlink()
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(6))"
    done = subprocess.run([sys.executable, "-c", code], input=pickled, capture_output=True)
    assert done.stdout.strip() == b"42", done.stderr


def test_each_job_imports_its_own_siblings(tmp_path):
    for number in (1, 2):
        write(tmp_path / str(number) / "basin_constants.py", f"AREA = {number}\n")
        write(tmp_path / str(number) / "m.py", "from basin_constants import AREA\nf = lambda: AREA")
    assert [load_function(f"{number}/m.py:f", tmp_path)() for number in (1, 2)] == [1, 2]


def test_an_edited_file_is_loaded_afresh(tmp_path):
    for number in (1, 2):
        write(tmp_path / "m.py", f"f = lambda: {number}")
        assert load_function("m.py:f", tmp_path)() == number


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\ndef simulate(:\n", r"m\.py, line 2: SyntaxError"),
        ("\n\nimport no_such_module\n", r"line 3: ModuleNotFoundError.*Install"),
        ("import sys\nsys.exit(1)\n", r"line 2: SystemExit.*__main__"),
        ("def simulation():\n    pass\n", "Did you mean 'simulation'"),
        ("simulate = 3\n", "not a function"),
    ],
)
def test_faults_name_the_line(tmp_path, source, message):
    write(tmp_path / "m.py", source)
    with pytest.raises(InputError, match=message):
        load_function("m.py:simulate", tmp_path)
