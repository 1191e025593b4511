"""Every public name, keyword, job key and flag. What a release has offered is kept for good.

Add a line to public_surface.txt deliberately, and never change or remove one.
"""

import dataclasses
import inspect
import subprocess
import sys
import types
import typing
from pathlib import Path

import pydantic
import toy

import hydropso
from hydropso.api.searching import OBJECT_KEYWORDS
from hydropso.cli.arguments import make_parser
from hydropso.job.scaffold import TEMPLATES
from hydropso.job.spec import JobSpec
from hydropso.run.settings import Settings

PINNED = Path(__file__).with_name("public_surface.txt")


def python_names(module):
    for name in module.__all__:
        thing, path = getattr(module, name), f"{module.__name__}.{name}"
        yield path
        if isinstance(thing, types.ModuleType):
            yield from python_names(thing)
        elif inspect.isfunction(thing) or (
            inspect.isclass(thing) and dataclasses.is_dataclass(thing)
        ):
            for place, parameter in enumerate(inspect.signature(thing).parameters.values(), 1):
                is_positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
                if parameter.kind is not parameter.VAR_KEYWORD:
                    yield f"{path}({parameter.name})" + f" at {place}" * is_positional


def job_keys(annotation, path, seen):
    """Yield each key and each word that it may take; a group of keys that recurs, once."""
    if typing.get_origin(annotation) is typing.Literal:
        yield from (f"{path} = {word}" for word in typing.get_args(annotation))
    elif typing.get_origin(annotation) is not None:
        for argument in typing.get_args(annotation):
            yield from job_keys(argument, path, seen)
    elif inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        if seen.setdefault(annotation, path) != path:
            yield f"{path} as {seen[annotation]}"
            return
        for key, field in annotation.model_fields.items():
            yield f"{path}.{key}"
            yield from job_keys(field.annotation, f"{path}.{key}", seen)


def command_line():
    (commands,) = (action for action in make_parser()._actions if action.dest == "command")
    for name, parser in commands.choices.items():
        for action in parser._actions:
            if action.dest != "help":
                yield f"$ hydropso {name} {(action.option_strings or [action.metavar])[0]}"
    yield from (f"$ hydropso init {name}" for name in TEMPLATES)


def returned(folder):
    states, quiet = [], {"progress": False}
    result = toy.fit(toy.dated, callback=states.append, out_dir=folder)
    things = {
        "result": result,
        "callback state": states[0],
        "read_results()": hydropso.read_results(folder),
        "lhoat()": hydropso.lhoat(sum, toy.RANGES, **quiet),
        "verify()": hydropso.verify(sum, toy.RANGES, sets=result, **quiet),
    }
    for name, thing in things.items():
        yield from (f"{name}.{key}" for key in dir(thing) if not key.startswith("_"))


def surface(folder):
    keywords = (f"keyword {key}" for key in [*Settings.model_fields, *OBJECT_KEYWORDS])
    python = [*python_names(hydropso), *keywords, *returned(folder)]
    return sorted({*python, *job_keys(JobSpec, "job", {}), *command_line()})


def test_the_surface_is_the_pinned_one(tmp_path):
    assert surface(tmp_path) == PINNED.read_text("utf-8").splitlines()


def test_optimize_loads_neither_pandas_nor_matplotlib():
    code = """if True:
        import sys, hydropso
        assert "numpy" not in sys.modules
        hydropso.optimize(sum, [0], [1], maxit=2)
        assert not {"pandas", "matplotlib"} & set(sys.modules)
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
