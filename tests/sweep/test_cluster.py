import json
import socket
import subprocess
import sys

import pandas as pd
import pytest

from sdaeto_agents import load_results
from sdaeto_agents.sweep import cluster
from sdaeto_agents.sweep.runner import Sweep

distributed = pytest.importorskip("distributed")

ONE = 'policies = ["cloud"]'
GRID = """
scenarios = ["tiny"]
seeds = "0:3"
set.sites = "sites.csv"
set.workload = "demand.py:first"
policies = ["sd-aeto", "random", "fatal.py:once", "greedy"]
[[agents]]
algo = "cem"
training_seeds = [0, 1]
settings = {steps = 500, pairs = 4, threads = 1, checkpoints = 2, validation_seeds = 1}
"""


@pytest.fixture
def two_workers(tmp_path):
    """A scheduler's address and its workers, which nothing restarts."""
    with (
        distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as scheduler,
        distributed.Client(scheduler, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path)]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_that_loses_a_worker_matches_local_processes(
    sweep, tmp_path, monkeypatch, fatal_policy, two_workers
):
    address, workers = two_workers
    (tmp_path / "sites.csv").write_text("x,y\n0,0\n90,10\n")
    inputs = [tmp_path / "sites.csv", tmp_path / "fatal.py", tmp_path / "demand.py"]
    inputs[-1].write_text("def first(generator, epoch, shares, shape):\n    return [[0] * 3]\n")
    run = Sweep.run

    def run_without_the_files(*arguments):
        hidden = [path.rename(path.with_suffix(".hidden")) for path in inputs]
        run(*arguments)
        for path, original in zip(hidden, inputs, strict=True):
            path.rename(original)

    monkeypatch.setattr(Sweep, "run", run_without_the_files)
    code, errors = sweep(GRID, "--scheduler", address, out="dask")
    assert code == 0, errors
    dead = [worker.pid for worker in workers if worker.poll() is not None]
    assert dead == [int(fatal_policy.read_text())]
    assert sweep(GRID, out="local")[0] == 0
    remote, local = (load_results(tmp_path / out) for out in ("dask", "local"))
    assert len(remote) == 6 * 3
    pd.testing.assert_frame_equal(remote, local, check_exact=True)
    description = json.loads(next(tmp_path.glob("dask/agents/*/agent.json")).read_text())
    assert description["scenarios"][0]["sites"]["path"] == str(inputs[0].resolve())


def test_an_unreachable_scheduler_is_named(sweep, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as reserved:  # ours, and never listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        code, errors = sweep(ONE, "--scheduler", address)
    assert (code, f"Cannot reach a Dask scheduler at {address}" in errors) == (2, True)


def test_a_missing_extra_is_named(sweep, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    code, errors = sweep(ONE, "--scheduler", "unused")
    assert (code, "cluster extra" in errors) == (2, True)
