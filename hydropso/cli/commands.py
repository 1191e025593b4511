"""What each command does. Each imports only what it needs."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hydropso.cli import printing
from hydropso.cli.printing import columns, command_line, short
from hydropso.errors import CalibrationError

if TYPE_CHECKING:
    from hydropso.job.loading import Overrides


def run(arguments: Namespace) -> None:
    """Run or resume one job or a batch."""
    from hydropso.job.loading import Overrides

    overrides = Overrides(
        n_jobs=arguments.n_jobs,
        out_dir=arguments.out_dir,
        restart=arguments.restart,
        progress=not arguments.quiet,
        budget=_given(arguments, "maxfn", "maxit", "maxtime"),
    )
    _run(arguments.job, overrides)


def _run(paths: list[Path], overrides: Overrides) -> None:
    from hydropso.job.batch import Batch
    from hydropso.job.finishing import complete

    batch = Batch(paths, overrides)
    if not batch.is_single:
        batch.run(lambda text: print(text, file=sys.stderr) if overrides.progress else None)
        _show(printing.batch_lines(batch))
        batch.raise_any()
        return
    job = batch.members[0].load(overrides)
    result = complete(job)
    _show(printing.result_lines(job, result))
    if not result.success:
        raise CalibrationError(result.message)


def demo(arguments: Namespace) -> None:
    """Copy the example, and run it."""
    from hydropso.job.loading import Overrides
    from hydropso.job.scaffold import prepare_demo

    job = prepare_demo(arguments.dir)
    arguments.resume = command_line("run", job)
    print(f"Running the demo: {arguments.resume}", file=sys.stderr)
    _run([job], Overrides())


def init(arguments: Namespace) -> None:
    """Copy a template, or list them."""
    from hydropso.job.scaffold import TEMPLATES, copy_template

    if arguments.template is None:
        _show(["Templates for hydropso init TEMPLATE [DIR]", *columns(TEMPLATES.items())])
        return
    job = copy_template(arguments.template, arguments.dir)
    steps = [f"  {command_line(verb, job)}" for verb in ("check", "run")]
    _show([f"Wrote {short(job)}. Adapt it to your model, then:", *steps])


def check(arguments: Namespace) -> None:
    """Validate a job, and try its model."""
    from hydropso.job.check import check_job

    check_job(arguments.job, quick=arguments.quick, n_jobs=arguments.n_jobs, say=print)


def convert(arguments: Namespace) -> None:
    """Convert between a PEST project and a job."""
    from hydropso.job.convert import convert

    _show(convert(arguments.source, arguments.destination))


def _given(arguments: Namespace, *keys: str) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(arguments, key)) is not None}


def _show(lines: Iterable[str]) -> None:
    print("\n".join(lines))
