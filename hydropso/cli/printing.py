"""Results in words and columns, for stdout."""

from __future__ import annotations

import os
import shlex
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hydropso.job.batch import Batch
    from hydropso.job.loading import Job

_PLACES = {"Best model": "best_model", "Failed runs": "failed_runs", "Plots": "pngs"}


def short(path: Path) -> str:
    """Spell a path from the working directory, if it lies below that."""
    path = Path(os.path.normpath(path.absolute()))
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def command_line(verb: str, path: Path) -> str:
    """Spell a command that can be pasted into this system's shell."""
    words = ["hydropso", verb, short(path)]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def columns(rows: Iterable[Sequence[Any]], indent: str = "  ") -> list[str]:
    """Align rows of equal length."""
    cells = [[f"{c:.6g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def failure_lines(failures: Mapping[str, int]) -> list[str]:
    """Count the failed runs by cause."""
    if not failures:
        return []
    return ["", "Failed runs", *columns((count, cause) for cause, count in failures.items())]


def result_lines(job: Job, result: Any) -> list[str]:
    """Word the result of a calibration."""
    problem, rows = job.problem, []
    space = problem.space
    for (name, value), low, high in zip(
        result.parameters.items(), space.lower, space.upper, strict=True
    ):
        parameter = space.parameters[name]
        note = f"({low:g} to {high:g})"
        if not parameter.is_searched:
            note = f"(tied to {parameter.tied_to})" if parameter.tied_to else "(fixed)"
        elif value in (low, high):
            note += ", on its bound"
        rows.append((name, value, note))
    lines = ["Best parameters", *columns(rows), "", f"Best {problem.label}: {result.fun:.6g}"]
    if problem.scorer is not None and result.scores:
        scores = [
            (t.name, t.criterion.label, *(period[t.name] for period in result.scores.values()))
            for t in problem.scorer.targets
        ]
        lines += columns([("target", "metric", *result.scores), *scores])
    lines += failure_lines(result.failures)
    if result.violations:
        lines += ["", "Violated constraints", *(f"  {text}" for text in result.violations)]
    counts = f"{result.nfev} ({sum(result.failures.values())} failed), in {result.nit} iterations"
    facts = [("Stopped", result.message), ("Model runs", counts), ("Seed", result.seed)]
    facts.append(("Results", short(job.out_dir)))
    for what, name in (_PLACES | {"Report": "report.html"}).items():
        if (job.out_dir / name).exists():
            facts.append((what, short(job.out_dir / name)))
    return [*lines, "", *columns(((f"{what}:", fact) for what, fact in facts), indent="")]


def batch_lines(batch: Batch) -> list[str]:
    """Compare the members of a batch."""
    rows: list[Sequence[Any]] = [("job", "status", "metric", "best", "runs", "results")]
    for member in batch.members:
        result = member.result
        figures = ("", "", "") if result is None else (member.label, result.fun, result.nfev)
        place = short(member.out_dir) if member.out_dir and member.out_dir.is_dir() else ""
        rows.append((member.name, member.status, *figures, place))
    summary = ["", f"Summary: {short(batch.summary)}"] if batch.summary else []
    return [*columns(rows, indent=""), *summary]
