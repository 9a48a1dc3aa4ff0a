"""A warm start: teach a network to choose as another policy does."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from sdaeto_agents.evaluation.lookup import make_policy
from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.networks.trainable import RowNetwork
from sdaeto_agents.policy.base import Memory, Policy
from sdaeto_agents.policy.episodes import play_steps
from sdaeto_agents.training.job import IMITATION, Job, training_seed
from sdaeto_env import InputError, Scenario
from sdaeto_env.internal import CLOUD

BATCH_SIZE = 512
PASSES = 2
LEARNING_RATE = 1e-2

Learner = TypeVar("Learner", bound=torch.nn.Module)
Lesson = tuple[Tensor, Tensor]  # observations, and the teacher's actions


def imitate(job: Job, teacher: Policy) -> Scorer:
    """The built-in network, as it has learned from the teacher."""
    network = teach(
        job, teacher, lambda: RowNetwork(job.settings.hidden, job.layout), RowNetwork.to_scorer
    )
    return network.to_scorer()


def teach(
    job: Job, teacher: Policy, build: Callable[[], Learner], to_agent: Callable[[Learner], Any]
) -> Learner:
    """Fit a new network that rates observations, in rounds that each have new episodes (DAgger).

    After the first round the pupil plays, so that it learns to recover from its own mistakes. A
    baseline's advice holds only along its own plan, so one that reads the view plays throughout.
    """
    settings, generator = job.settings, job.generator(IMITATION)
    torch.set_num_threads(settings.threads)
    torch.manual_seed(training_seed(generator))
    network = build()
    per_lesson = math.ceil(
        settings.imitation_steps / (settings.imitation_rounds * len(job.scenarios))
    )
    lessons: list[Lesson] = []
    for _ in range(settings.imitation_rounds):
        takes_over = bool(lessons) and teacher.reads == "observation"
        pupil = to_agent(network).as_policy("pupil") if takes_over else None
        for scenario in job.scenarios:
            env, bound = teacher_in_env(job, teacher, scenario)
            lessons.append(_watch(env, bound, pupil, per_lesson, training_seed(generator)))
        _fit(network, lessons)
    return network


def teacher_in_env(job: Job, teacher: Policy, scenario: Scenario) -> tuple[Any, Policy]:
    """An env as the pupil sees it, and the teacher in it."""
    version = job.recipe.version
    if teacher.reads == "observation" and teacher.conditions.env_version is None and version:
        raise InputError(
            f"{teacher.name} reads env version 0, and the pupil version {version}. If it reads "
            f"that too, give it the attribute env_version = {version}."
        )
    env = job.recipe.make_env(teacher.own_scenario(scenario))
    return env, make_policy(teacher, env)


def _watch(env: Any, teacher: Policy, pupil: Policy | None, steps: int, seed: int) -> Lesson:
    observations = np.empty((steps, *env.observation_space.shape), np.float32)
    actions: list[int] = []

    def act(observation: Any, mask: Any, memory: Memory) -> Any:
        advice = teacher.act(observation, mask, memory)
        observations[len(actions)] = observation
        is_legal = 0 <= advice < len(mask) and mask[advice]
        actions.append(advice if is_legal else len(mask) + CLOUD)
        return pupil.act(observation, mask, memory) if pupil else advice

    played = play_steps(env, act, seed)
    while len(actions) < steps:
        if next(played, None) is None:
            played = play_steps(env, act, None)
    return torch.from_numpy(observations), torch.from_numpy(np.array(actions, np.int64))


def _fit(network: torch.nn.Module, lessons: list[Lesson]) -> None:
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
