"""Carrying out the runs, in several processes."""

from collections.abc import Callable, Sequence
from contextlib import closing

import numpy as np
import pandas as pd

from sdaeto_agents.baselines.base import Baseline, play_by_epoch
from sdaeto_agents.baselines.paper_variants import MinStorage, deployment_problem
from sdaeto_agents.evaluation.evaluate import evaluate
from sdaeto_agents.evaluation.lookup import make_policy
from sdaeto_agents.paper.experiments import SD_AETO, VARIANTS, Experiment, all_runs
from sdaeto_agents.paper.results import Measurements
from sdaeto_agents.policy.episodes import play_episode
from sdaeto_agents.support.workers import Failure, LocalWorkers
from sdaeto_env import EdgeEnv, InputError, Scenario, View
from sdaeto_env.internal import Array
from sdaeto_env.scheme import (
    Deployment,
    SdAetoPlanner,
    deploy_by_service_tree,
    minimum_storage,
    separate_storage_mb,
)


def run_all(
    scenario: Scenario,
    seeds: Sequence[int],
    processes: int = 2,
    progress: Callable[[str], object] | None = None,
) -> Measurements:
    """Every run on every seed. The results do not depend on the number of processes."""
    runs, tables = all_runs(), {}
    if processes > 1:  # so that the kernel is compiled once, not by each
        measure(Experiment(SD_AETO), scenario, seeds[:1])
    with closing(LocalWorkers(processes)) as workers:
        for index, table in workers.run(measure, [(run, scenario, seeds) for run in runs]):
            run = runs[index]
            title = " ".join([run.policy, *(f"{name}={value}" for name, value in run.changes)])
            if isinstance(table, Failure):
                raise InputError(f"Cannot run {title}: {table.cause}")
            tables[run] = table
            if progress is not None:
                progress(title)
    return Measurements(scenario, {run: tables[run] for run in runs})


def measure(run: Experiment, scenario: Scenario, seeds: Sequence[int]) -> pd.DataFrame:
    """One run's metrics, by seed."""
    scenario = scenario.replace(**dict(run.changes))
    if run.records == "slots":
        env = EdgeEnv(scenario, control="deployment", record=True)
        by_seed = {seed: _with_slot_delay(run.policy, env, seed) for seed in seeds}
        return pd.DataFrame(by_seed).T.rename_axis("seed")
    if run.records == "plans":
        env = EdgeEnv(scenario, control="joint")
        rows = {seed: _plans(run.policy, env, seed).mean() for seed in seeds}
        return pd.DataFrame(rows).T.rename_axis("seed")
    # The kernel plays SD-AETO's offloading as the policies do, without a Python call per step.
    control = "deployment" if run.policy in VARIANTS else "joint"
    table = evaluate(run.policy, scenario, seeds, control=control).set_index("seed")
    return table.drop(columns="num_servers").select_dtypes("number")


def slot_delay_s(subtasks: pd.DataFrame) -> float:
    """The paper's delay: from a slot's start until its last task is done, mean over busy slots."""
    last_finish_s = subtasks.groupby("arrival_s")["finish_s"].max()
    return float((last_finish_s - last_finish_s.index).mean()) if len(subtasks) else 0.0


def _with_slot_delay(name: str, env: EdgeEnv, seed: int) -> dict[str, float]:
    metrics = play_episode(env, make_policy(name, env), seed).metrics
    return metrics | {"slot_delay_s": slot_delay_s(env.episode_log().subtasks)}


class _PlanRecorder(Baseline):
    """Notes what a policy would plan, and stores nothing. No plan's storage depends on the last."""

    def __init__(self, policy: str) -> None:
        self._policy = policy
        self.rows: list[dict[str, float]] = []

    def plan(self, view: View) -> Array:
        deployment, extra = _plan(self._policy, view, self._planner)
        whole_mb = separate_storage_mb(view.catalog, deployment.services)
        extra["de_redundancy_eq15"] = deployment.storage_mb / whole_mb if whole_mb else 0.0
        names = ("storage_mb", "de_redundancy", "quota_reached")
        self.rows.append({name: float(getattr(deployment, name)) for name in names} | extra)
        return np.zeros_like(view.placement)


def _plans(policy: str, env: EdgeEnv, seed: int) -> pd.DataFrame:
    """What a policy plans in each epoch."""
    play_by_epoch(recorder := _PlanRecorder(policy), env, seed)
    return pd.DataFrame(recorder.rows)


def _plan(policy: str, view: View, planner: SdAetoPlanner) -> tuple[Deployment, dict[str, float]]:
    if policy == SD_AETO:
        return planner.plan(view.catalog, view.popularity, view.service_ids), {}
    if policy == "min-storage":
        deployment, proven = minimum_storage(*deployment_problem(view), MinStorage.time_limit_s)
        return deployment, {"proven": float(proven)}
    return deploy_by_service_tree(*deployment_problem(view)), {}
