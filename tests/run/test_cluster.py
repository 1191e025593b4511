import json
import os
import subprocess
import sys

import numpy as np
import psutil
import pytest
import toy
from toy import executable, fit, write_program

import hydropso
from hydropso import InputError

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A scheduler and two workers, each a process of its own; yields a client."""
    folder = tmp_path_factory.mktemp("dask")
    contact = folder / "scheduler.json"

    def start(module, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{module}", *LOOPBACK, *arguments]
        command += ["--scheduler-file", contact]
        return subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)

    processes = [start("dask_scheduler", "--port", "0")]
    try:
        toy.wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
        worker = ["--nthreads", "1", "--local-directory", folder]
        processes += [start("dask_worker", *worker) for _ in range(2)]
        address = json.loads(contact.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client
    finally:
        for process in processes:
            for member in [*psutil.Process(process.pid).children(True), process]:
                if toy.is_running(member.pid):
                    member.kill()
            process.wait()


def particles(folder):
    return (folder / "Particles.txt").read_bytes()


def test_a_function_that_dies_on_a_worker_costs_one_run(dask):
    def model(values):
        return os._exit(1) if values[0] == 15 else values[0] * np.exp(-np.arange(30) / values[1])

    remote, local = (
        fit(model, par=[15, 5], **where) for where in ({"cluster": dask}, {"n_jobs": 2})
    )
    assert (remote.fun, remote.failures) == (local.fun, {"worker died": 1})
    assert dask.status == "running"


def test_the_result_is_the_local_one_although_the_folder_is_gone_and_a_worker_killed(
    dask, tmp_path
):
    marker = tmp_path / "has killed"
    write_program(
        tmp_path,
        f"""
        if 'remote' in os.getcwd() and len(open({str(tmp_path / "calls.log")!r}).readlines()) > 30:
            if not os.path.exists({str(marker)!r}):
                open({str(marker)!r}, "x")
                os.kill(os.getppid(), 9)
        """,
    )
    keywords = {"method": "guided", "maxfn": 24}
    fit(executable(tmp_path), out_dir=tmp_path / "local", **keywords)

    def hide_the_model(state):
        """Take the folder away for most of the search, as if the workers could not see it."""
        if state.nit == 1:
            (tmp_path / "model").rename(tmp_path / "hidden")
        if state.nfev == 24:
            (tmp_path / "hidden").rename(tmp_path / "model")

    result = fit(
        executable(tmp_path),
        cluster=dask.scheduler.address,
        out_dir=tmp_path / "out",
        scratch=tmp_path / "remote",
        callback=hide_the_model,
        **keywords,
    )
    assert marker.exists()
    assert result.failures == {}
    assert particles(tmp_path / "out") == particles(tmp_path / "local")
    assert len(list((tmp_path / "remote").iterdir())) == 1  # the killed worker's


def listening_addresses():
    """Of this process and its descendants, other than those of the `dask` fixture."""
    family = [psutil.Process()]
    for child in filter(lambda child: toy.is_running(child.pid), family[0].children()):
        if "distributed.cli" not in " ".join(child.cmdline()):
            family += [child, *child.children(True)]
    return {
        connection.laddr
        for process in family
        if toy.is_running(process.pid)
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }


@pytest.mark.parametrize("cluster", [None, "local"])
def test_ports_open_only_on_request_and_only_on_loopback(tmp_path, cluster):
    write_program(tmp_path)
    before, during = listening_addresses(), set()
    watch = lambda state: during.update(listening_addresses() - before)  # noqa: E731
    result = fit(executable(tmp_path), cluster=cluster, n_jobs=2, callback=watch)
    assert {address.ip for address in during} == ({"127.0.0.1"} if cluster else set())
    assert result.fun == pytest.approx(fit(toy.dated).fun, abs=1e-4)


@pytest.mark.skipif(os.name != "posix", reason="the stand-in queue is a shell script")
@pytest.mark.parametrize(
    ("system", "submit", "cancel", "directive"),
    [
        ("slurm", "sbatch", "scancel", "#SBATCH -t 01:00:00"),
        ("pbs", "qsub", "qdel", "walltime=01:00:00"),
    ],
)
def test_workers_start_through_a_queue(tmp_path, monkeypatch, system, submit, cancel, directive):
    scripts = {
        submit: f'cd "{tmp_path}"; cp "$1" job.sh; setsid sh job.sh >/dev/null 2>&1 & echo $!',
        cancel: 'kill -9 -"$1"',
    }
    for name, line in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    write_program(tmp_path)
    options = {
        "cores": 1,
        "memory": "2GB",
        "walltime": "01:00:00",
        "local_directory": str(tmp_path),
        "scheduler_options": {"host": "127.0.0.1"},
        "worker_extra_args": LOOPBACK,
    }
    result = fit(executable(tmp_path), cluster={"system": system, "options": options})
    assert result.fun == fit(executable(tmp_path)).fun
    script = (tmp_path / "job.sh").read_text()
    assert directive in script
    assert "--lifetime 3420s" in script


@pytest.mark.parametrize(
    ("cluster", "words"),
    [("slurm", "no scheduler's address"), ({"system": "lsf", "options": {}}, "slurm")],
)
def test_a_wrong_cluster_is_bad_input(cluster, words):
    with pytest.raises(InputError, match=words):
        hydropso.optimize(sum, [0], [1], cluster=cluster)
