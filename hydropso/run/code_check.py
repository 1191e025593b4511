"""Telling a harmless edit of a model's Python functions from a real one, on resume."""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Callable

import numpy as np

from hydropso.arrays import Floats
from hydropso.errors import HydroPSOError, RunError
from hydropso.models.fingerprint import fingerprint
from hydropso.models.function import FunctionModel
from hydropso.results.folder import changed_problem
from hydropso.results.journal import Journal
from hydropso.run.problem import Problem
from hydropso.run.workers import Workers, run_each

_MOST_REMEMBERED = 20

_log = logging.getLogger("hydropso")


def code_of(problem: Problem) -> str | None:
    """Return the fingerprint of the model's functions, or None if it has none."""
    return fingerprint(functions) if (functions := problem.model.functions) else None


def check_same_code(
    problem: Problem, code: str, journal: Journal, workers: Callable[[], Workers | None]
) -> None:
    """If `code` is new to the journal, repeat two recorded runs, and raise if they differ.

    One is the best. As that may be a special point, such as 0, the other is a drawn one.
    """
    if code in (journal.note("fingerprints") or []):
        return
    recorded = journal.runs()
    rows = set()
    if (best := recorded.best_row()) is not None:
        worked = np.flatnonzero(np.isfinite(recorded.cost))
        rows = {best, int(worked[recorded.iteration[worked] == recorded.iteration[worked[0]]][-1])}
    for row in sorted(rows):
        values, before = recorded.parameters[row], float(recorded.cost[row])
        cost = _cost_of(problem, workers(), values)
        if _agree(cost, before):
            continue
        name, sign = problem.model.description, -1 if problem.maximize else 1
        if math.isfinite(cost) and not _agree(cost, _cost_of(problem, workers(), values)):
            _log.warning(
                "%s gives another score each time, so whether it has changed since the runs in "
                "%s cannot be told. If it has, start again with --restart or restart=True.",
                *(name, journal.path.parent),
            )
            break
        change = (
            f"the model {name} has changed: run {recorded.number[row]} scored "
            f"{sign * before:.10g}, and now scores {sign * cost:.10g}"
        )
        raise changed_problem(journal.path.parent, [change])
    _add(journal, code)


def remember_code(problem: Problem, journal: Journal) -> None:
    """Note the fingerprint after a sitting too, since a function may count or collect its calls."""
    with contextlib.suppress(HydroPSOError):  # on a full disk, whose error is on its way already
        _add(journal, code_of(problem))


def _add(journal: Journal, code: str | None) -> None:
    known = journal.note("fingerprints") or []
    if code not in known:
        # The first is that of a fresh process, and so the likeliest to come again.
        journal.set_notes(fingerprints=[*known[:1], *known[1:][-_MOST_REMEMBERED:], code])


def _cost_of(problem: Problem, workers: Workers | None, values: Floats) -> float:
    if workers is None:
        assert isinstance(problem.model, FunctionModel)
        attempt = problem.model.run(values)
    else:
        (attempt,) = run_each(workers, [values])
    try:
        return problem.score(attempt).cost
    except RunError:
        return math.nan


def _agree(cost: float, other: float) -> bool:
    return math.isclose(cost, other, rel_tol=1e-9)
