"""From proposals to costs: run what is new, score it, and record each run as it ends."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any

import numpy as np

from hydropso.arrays import Floats
from hydropso.errors import RunError
from hydropso.models.function import FunctionModel
from hydropso.models.model import Attempt
from hydropso.problem.scoring import Windows
from hydropso.results.journal import Journal
from hydropso.run.batch import Batch, Task
from hydropso.run.failures import Failures
from hydropso.run.ledger import Known, Ledger
from hydropso.run.problem import NOTHING, Problem, non_finite_result, target_notes
from hydropso.run.progress import Progress
from hydropso.run.workers import Workers, wait_briefly
from hydropso.swarm.engine import Proposal


class Evaluator:
    """Answers proposals from the journal, from earlier runs, or by running the model.

    `workers` is None for a function that is called in this process.
    """

    def __init__(
        self,
        problem: Problem,
        workers: Workers | None,
        journal: Journal | None,
        progress: Progress,
        ledger: Ledger,
        retries: int,
    ) -> None:
        self.problem, self.workers, self.journal = problem, workers, journal
        self.progress, self.ledger = progress, ledger
        self.failures = Failures(problem, None if journal is None else journal.path.parent)
        self.best_cost = math.inf
        self._retries = retries
        self._queued: deque[Task] = deque()
        self._running: dict[Future[Attempt], Task] = {}
        self._unfinished: dict[bytes, Task] = {}
        self._held: list[tuple[Task, Attempt]] = []
        self._function = problem.model if isinstance(problem.model, FunctionModel) else None
        self._takes_all_rows = bool(
            workers is None and self._function and self._function.vectorized
        )
        if ledger.recorded is not None:
            self._recall(ledger.recorded.cause, ledger.recorded.cost, ledger.recorded.violation)

    def _recall(self, causes: list[str | None], costs: Floats, violations: Floats) -> None:
        for cause in filter(None, causes):
            self.failures.recall(cause)
        self.failures.has_success = self.failures.count < len(causes)
        self.best_cost = float(costs[violations == 0].min(initial=math.inf))

    @property
    def has_room(self) -> bool:
        """Whether a worker would stand idle unless more is proposed."""
        capacity = 1 if self.workers is None else self.workers.capacity
        return len(self._queued) + len(self._running) < capacity

    @property
    def recorded_until(self) -> int:
        """The number up to which every run has ended."""
        tasks = [*self._queued, *self._running.values(), *(task for task, _ in self._held)]
        return min((task.number - 1 for task in tasks), default=self.ledger.last_number)

    def start(self, proposal: Proposal, budget: float, values: Floats | None = None) -> Batch:
        """Queue the runs that a proposal needs, cutting it short after `budget` new ones."""
        if values is None:
            values = self.problem.space.to_values(proposal.positions)
        ledger = self.ledger
        if self._takes_all_rows and ledger.key is None and not ledger.is_replaying:
            if budget < len(values):
                proposal, values = proposal.head(int(budget)), values[: int(budget)]
            if (batch := self._run_all_rows(proposal, values)) is not None:
                return batch
        batch = Batch(proposal, values, np.full(len(values), math.inf))
        if self.problem.scorer is not None:
            batch.series = [None] * len(values)
        last_allowed = ledger.count + budget
        for row in range(len(values)):
            key = None if ledger.key is None else ledger.key(values[row])
            if key in ledger.known:
                batch.costs[row] = ledger.known[key].cost
            elif key in self._unfinished:
                self._unfinished[key].rows.append((batch, row))
                batch.waiting += 1
            elif ledger.count < last_allowed:
                self._add_run(Task(ledger.take_numbers(1), key, [(batch, row)]))
            else:
                batch.cut(row)
                break
        return batch

    def _add_run(self, task: Task) -> None:
        batch, row = task.rows[0]
        batch.waiting += 1
        recorded_row = self.ledger.replay(task.number, batch.proposal.positions[row])
        if recorded_row is None:
            self._queued.append(task)
            if task.key is not None:
                self._unfinished[task.key] = task
            return
        recorded = self.ledger.recorded
        assert recorded is not None and self.journal is not None
        known = Known(
            task.number, float(recorded.cost[recorded_row]), recorded.scores[recorded_row]
        )
        self._answer(task, known, self.journal.simulated(task.number))

    def advance(self) -> None:
        """Start what can be started, and take in at least one run, unless none has ended yet."""
        if self.workers is None:
            self._run_here()
        else:
            while self._queued and len(self._running) < self.workers.capacity:
                task = self._queued.popleft()
                self._running[self.workers.submit(task.values)] = task
            for future in wait_briefly(self._running):
                self._take(self._running.pop(future), future.result())
        if self._held and not (self._queued or self._running):
            self._settle(self._widest_overlap() or {})
        self._report()

    def drop_queued(self) -> None:
        """Give up the runs that have not started; their batches end before them."""
        while self._queued and not self._queued[-1].tries:
            task = self._queued[-1]
            if task.number != self.ledger.last_number:
                break  # a later run is in the journal already
            self._queued.pop()
            self.ledger.take_numbers(-1)
            self._unfinished.pop(task.key or b"", None)
            for batch, row in task.rows:
                batch.waiting -= 1
                batch.cut(min(row, len(batch.costs)))

    def _report(self) -> None:
        if self.failures.is_hopeless and not self._held:
            raise self.give_up()
        done = self.ledger.count - len(self._queued) - len(self._running)
        self.progress.update(done, self.failures.count, self.best_cost)

    def give_up(self) -> Exception:
        """Mark the journal as not worth resuming, and return the error that says why."""
        if self.journal is not None:
            self.journal.set_notes(abandoned=True)
        return self.failures.giving_up()

    def _run_here(self) -> None:
        assert self._function is not None
        if self._takes_all_rows and len(self._queued) > 1:
            started = time.perf_counter()
            results = self._function.run_all(np.array([task.values for task in self._queued]))
            seconds = (time.perf_counter() - started) / len(self._queued)
            if results is not None:
                tasks, self._queued = self._queued, deque()
                for task, result in zip(tasks, results.tolist(), strict=True):
                    self._take(task, Attempt(result, None, seconds))
                return
            # One row made it raise. Taken one at a time, the others are not lost with it.
            for _ in range(len(self._queued) - 1):
                task = self._queued.popleft()
                self._take(task, self._function.run(task.values))
        if self._queued:
            task = self._queued.popleft()
            self._take(task, self._function.run(task.values))

    def _run_all_rows(self, proposal: Proposal, values: Floats) -> Batch | None:
        """Run a vectorised function with no Python for each row; None to take the long way."""
        assert self._function is not None
        if self._retries or not len(values):
            return None
        started = time.perf_counter()
        if (results := self._function.run_all(values)) is None:
            return None
        seconds = time.perf_counter() - started
        batch = Batch(proposal, values, -results if self.problem.maximize else results)
        first = self.ledger.take_numbers(len(values))
        errors = {}
        for row in () if np.isfinite(results).all() else np.flatnonzero(~np.isfinite(results)):
            error = non_finite_result(results[row])
            errors[row] = self.failures.add(first + row, values[row], error, {})
            batch.costs[row] = math.inf
        self.failures.has_success |= len(errors) < len(values)
        if self.journal is not None:
            space = self.problem.space
            records = [
                batch.record(
                    space, row, Known(first + row, cost, NOTHING), seconds, errors.get(row)
                )
                for row, cost in enumerate(batch.costs.tolist())
            ]
            self.journal.add_runs(records)
        if self.progress.is_on:
            feasible = True if proposal.violations is None else proposal.violations == 0
            self.best_cost = float(batch.costs.min(initial=self.best_cost, where=feasible))
        self._report()
        return batch

    def _take(self, task: Task, attempt: Attempt) -> None:
        scorer = self.problem.scorer
        if scorer is not None and scorer.is_provisional and isinstance(attempt.output, Mapping):
            # With no period given, a run cannot be told from a short one until others are seen.
            windows = scorer.overlap([attempt.output])
            if windows is not None:
                self._held.append((task, attempt))
                if scorer.is_whole(windows):
                    self._settle(windows)
                return
        try:
            cost, scores, simulated = self.problem.score(attempt)
        except RunError as error:
            self._take_failure(task, attempt, error)
            return
        if not self.failures.has_success and scorer is not None:
            self._announce_targets()
        self.failures.has_success = True
        series = None if scorer is None else simulated
        self._finish(task, Known(task.number, cost, scores), attempt.seconds, None, series)

    def _take_failure(self, task: Task, attempt: Attempt, error: RunError) -> None:
        if task.tries < self._retries:
            task.tries += 1
            self._queued.appendleft(task)
            return
        error = self.failures.add(task.number, task.values, error, attempt.streams)
        scorer = self.problem.scorer
        scores = NOTHING if scorer is None else np.full(2 * len(scorer.targets), np.nan)
        self._finish(task, Known(task.number, math.inf, scores), attempt.seconds, error, None)

    def _widest_overlap(self) -> Windows | None:
        assert self.problem.scorer is not None
        self._held.sort(key=lambda held: held[0].number)
        outputs: list[Any] = [attempt.output for _, attempt in self._held]
        return self.problem.scorer.overlap(outputs)

    def _settle(self, windows: Windows) -> None:
        assert self.problem.scorer is not None
        self.problem.scorer = self.problem.scorer.within(windows)
        if self.journal is not None:
            self.journal.set_notes(windows=windows)
        held, self._held = self._held, []
        for task, attempt in held:
            self._take(task, attempt)

    def _announce_targets(self) -> None:
        assert self.problem.scorer is not None
        if self.problem.scorer.is_provisional:
            self._settle({})
        if self.journal is not None:
            self.journal.set_notes(targets=target_notes(self.problem.scorer))
        for line in self.problem.scorer.summary():
            self.progress.say(line)

    def _finish(
        self,
        task: Task,
        known: Known,
        seconds: float,
        error: RunError | None,
        simulated: Floats | None,
    ) -> None:
        batch, row = task.rows[0]
        if self.journal is not None:
            record = batch.record(self.problem.space, row, known, seconds, error, simulated)
            self.journal.add_runs([record])
        violations = batch.proposal.violations
        if known.cost < self.best_cost and (violations is None or not violations[row]):
            self.best_cost = known.cost
        self._answer(task, known, simulated)

    def _answer(self, task: Task, known: Known, simulated: Floats | None) -> None:
        if task.key is not None:
            self.ledger.known[task.key] = known
            self._unfinished.pop(task.key, None)
        for batch, row in task.rows:
            batch.waiting -= 1
            if row < len(batch.costs):
                batch.costs[row] = known.cost
        batch, row = task.rows[0]
        if simulated is not None and batch.series is not None and self.problem.scorer is not None:
            batch.series[row] = self.problem.scorer.fitted(simulated)
