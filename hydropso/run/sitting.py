"""One sitting: a locked result folder and started workers, all cleared away however it ends."""

from __future__ import annotations

import errno
import math
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydropso.errors import CalibrationError, RunError
from hydropso.models.fingerprint import fingerprint
from hydropso.models.function import FunctionModel
from hydropso.results.folder import Identity, changed_problem, claim_folder
from hydropso.results.journal import Journal
from hydropso.results.notes import StudyKind, StudyNote
from hydropso.run.evaluation import Evaluator
from hydropso.run.ledger import Ledger
from hydropso.run.problem import Problem
from hydropso.run.progress import Progress
from hydropso.run.scratch import clear_leftovers, scratch_folder
from hydropso.run.settings import Settings
from hydropso.run.signals import interruptible
from hydropso.run.workers import LocalWorkers, Workers, count_workers, run_each

_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.EACCES)


@dataclass
class Sitting:
    """What a search, a sensitivity analysis and a verification all work with.

    `journal` is None without an out_dir. Workers start only when they are first needed, so that
    looking at a finished folder starts none.
    """

    problem: Problem
    settings: Settings
    journal: Journal | None
    progress: Progress
    _stack: ExitStack
    _workers: Workers | None = None

    def workers(self) -> Workers | None:
        """Return the workers, or None for a function that is called in this process."""
        model, settings = self.problem.model, self.settings
        if self._workers is not None:
            return self._workers
        if settings.cluster is not None:
            from hydropso.run.cluster import ClusterWorkers

            workers: Workers = ClusterWorkers(model, settings, self.progress, self.journal)
        else:
            count = count_workers(settings.n_jobs)
            if count == 1 and isinstance(model, FunctionModel) and not model.needs_own_process:
                return None
            scratch = self._stack.enter_context(scratch_folder(settings.scratch, self.journal))
            workers = LocalWorkers(model, count, scratch)
        self._workers = self._stack.enter_context(closing(workers))
        return workers

    def choose_seed(self, given: int | None) -> int:
        """Return the seed of the recorded runs, else the one given, else a new one."""
        journal = self.journal
        study = None if journal is None else journal.note("study")
        if journal is None or study is None or not len(journal.runs()):
            return secrets.randbelow(2**31) if given is None else given
        stored: int = study["options"]["seed"]
        if given not in (None, stored):
            raise changed_problem(journal.path.parent, [f"seed was {stored}, and is now {given}"])
        return stored

    def describe(self, kind: StudyKind, options: dict[str, Any]) -> StudyNote:
        """Note in the journal what is about to be run; it has then no ending."""
        study = self.problem.study_note(kind, options)
        if self.journal is not None:
            study["started"] = (self.journal.note("study") or study)["started"]
            self.journal.set_notes(study=study, ending=None)
        return study

    def evaluator(self, runs_repeats: bool = False) -> Evaluator:
        """Return an evaluator that has yet to replay the journal."""
        recorded = None if self.journal is None else self.journal.runs()
        ledger = Ledger(recorded, None if runs_repeats else self.problem.model.key)
        return Evaluator(
            self.problem, self.workers(), self.journal, self.progress, ledger, self.settings.retries
        )


@contextmanager
def open_sitting(problem: Problem, settings: Settings, plan: Identity) -> Iterator[Sitting]:
    """Begin work on `problem`. `plan` is what else must be unchanged to resume, such as a seed."""
    if settings.cluster is None:
        problem.model.check_runnable()
    with interruptible(), _explaining_disk_faults(settings), ExitStack() as stack:
        journal = None
        if settings.out_dir is not None:
            identity = {**problem.identity(), **plan}
            folder = claim_folder(settings.out_dir.absolute(), identity, settings.restart)
            journal = stack.enter_context(folder)
        progress = Progress(settings.progress, problem.label, problem.maximize)
        sitting = Sitting(problem, settings, journal, progress, stack)
        stack.enter_context(closing(progress))
        if journal is not None:
            _take_up(sitting, journal)
        yield sitting


def _take_up(sitting: Sitting, journal: Journal) -> None:
    problem = sitting.problem
    clear_leftovers(journal)
    if (windows := journal.note("windows")) is not None and problem.scorer is not None:
        problem.scorer = problem.scorer.within(windows)
    if isinstance(problem.model, FunctionModel):
        code = fingerprint(problem.model.function)
        if journal.note("function") != code:
            _check_same_function(sitting, problem.model, journal)
            journal.set_notes(function=code)


def _check_same_function(sitting: Sitting, model: FunctionModel, journal: Journal) -> None:
    """Tell a harmless edit of a function from a real one, by repeating two recorded runs.

    One is the best. As that may be a special point, such as 0, the other is a drawn one.
    """
    recorded = journal.runs()
    if (best := recorded.best_row()) is None:
        return
    worked = np.flatnonzero(np.isfinite(recorded.cost))
    drawn = int(worked[recorded.iteration[worked] == recorded.iteration[worked[0]]][-1])
    sign, workers = -1 if sitting.problem.maximize else 1, sitting.workers()
    for row in sorted({drawn, best}):
        values, before = recorded.parameters[row], float(recorded.cost[row])
        attempt = model.run(values) if workers is None else run_each(workers, [values])[0]
        try:
            cost = sitting.problem.score(attempt).cost
        except RunError:
            cost = math.nan
        if not math.isclose(cost, before, rel_tol=1e-9):
            change = (
                f"the function {model.description} has changed: run {recorded.number[row]} scored "
                f"{sign * before:.10g}, and now scores {sign * cost:.10g}"
            )
            raise changed_problem(journal.path.parent, [change])


@contextmanager
def _explaining_disk_faults(settings: Settings) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in _DISK_FAULTS:
            raise
        raise CalibrationError(
            f"{error.filename or settings.out_dir}: {error.strerror}. Check that the disk has room "
            "and may be written to. The runs recorded so far are kept, and the same command "
            "carries on from them."
        ) from None
