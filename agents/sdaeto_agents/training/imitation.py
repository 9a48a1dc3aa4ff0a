"""A warm start: teach a scorer to choose as another policy does."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from sdaeto_agents.evaluation.lookup import make_policy
from sdaeto_agents.networks.scorer import NUM_PHASES, Scorer, ScorerPolicy, count_weights
from sdaeto_agents.networks.trainable import RowNetwork
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.training.ars.gate import has_gates, with_open_gates
from sdaeto_agents.training.ars.parts import NUM_GATES, PLACING, layers
from sdaeto_agents.training.job import Job, training_seed
from sdaeto_env import InputError, Scenario

BATCH_SIZE = 512
PASSES = 2
LEARNING_RATE = 1e-2

Lesson = tuple[Tensor, Tensor]  # observations, and the teacher's actions


def imitate(job: Job, teacher: Policy) -> Scorer:
    """Fit a scorer in rounds, each with new episodes (DAgger).

    After the first round the pupil plays, so that it learns to recover from its own mistakes. A
    planner's advice holds only along its own plan, so one that reads the view plays throughout.
    """
    settings, generator = job.settings, job.generator(2)
    torch.set_num_threads(settings.threads)
    torch.manual_seed(training_seed(generator))
    network = RowNetwork(settings.hidden, job.layout)
    per_lesson = -(-settings.imitation_steps // (settings.imitation_rounds * len(job.scenarios)))
    lessons: list[Lesson] = []
    for _ in range(settings.imitation_rounds):
        takes_over = bool(lessons) and teacher.reads == "observation"
        pupil = ScorerPolicy("pupil", network.to_scorer()) if takes_over else None
        for scenario in job.scenarios:
            env, seated = seat_teacher(job, teacher, scenario)
            lessons.append(_watch(env, seated, pupil, per_lesson, training_seed(generator)))
        _fit(network, lessons)
    return network.to_scorer()


def start_search(job: Job, teacher: Policy) -> Scorer:
    """The teacher's own weights if this search made them, or else a pupil with gates."""
    (width,), layout = job.settings.hidden, job.layout
    own = teacher.scorer if isinstance(teacher, ScorerPolicy) else None
    if own and (own.hidden, own.layout) == ((width,), layout) and has_gates(own):
        return own
    narrower = job.settings.model_copy(update={"hidden": (width - NUM_GATES,)})
    pupil = imitate(replace(job, settings=narrower), teacher)
    weights = np.zeros((NUM_PHASES, count_weights((width,), layout)), np.float32)
    layers(weights, layout)[:, :, PLACING.units] = layers(pupil.weights, layout)
    return with_open_gates(Scorer((width,), weights, layout))


def seat_teacher(job: Job, teacher: Policy, scenario: Scenario) -> tuple[Any, Policy]:
    """An env as the pupil sees it, and the teacher in it."""
    if teacher.reads == "observation" and teacher.env_version is None and job.version:
        raise InputError(
            f"{teacher.name} reads env version 0, and the pupil version {job.version}. If it reads "
            f"that too, give it the attribute env_version = {job.version}."
        )
    env = job.make_env(teacher._own_scenario(scenario))
    return env, make_policy(teacher, env)


def _watch(env: Any, teacher: Policy, pupil: Policy | None, steps: int, seed: int) -> Lesson:
    masks = env.get_wrapper_attr("action_masks")
    observation, _ = env.reset(seed=seed)
    observations = np.empty((steps, len(observation)), np.float32)
    actions = np.empty(steps, np.int64)
    for step in range(steps):
        mask = np.asarray(masks(), bool)
        advice = teacher._act(observation, mask)
        observations[step] = observation
        actions[step] = advice if 0 <= advice < len(mask) and mask[advice] else len(mask) - 1
        action = pupil._act(observation, mask) if pupil else advice
        observation, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            observation, _ = env.reset()
            teacher._begin_episode()
    return torch.from_numpy(observations), torch.from_numpy(actions)


def _fit(network: RowNetwork, lessons: list[Lesson]) -> None:
    batches = [
        (lesson, rows)
        for _ in range(PASSES)
        for lesson in lessons
        for rows in torch.randperm(len(lesson[1])).split(BATCH_SIZE)
    ]
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, len(batches))
    for index in torch.randperm(len(batches)).tolist():
        (observations, actions), rows = batches[index]
        loss = torch.nn.functional.cross_entropy(network(observations[rows]), actions[rows])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
