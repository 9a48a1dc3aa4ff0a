"""A warm start: teach a scorer to choose as another policy does."""

import numpy as np
import torch
from torch import Tensor

from sdaeto_agents.learned.network import RowNetwork
from sdaeto_agents.learned.run import Job, training_seed
from sdaeto_agents.learned.scorer import Scorer, ScorerPolicy
from sdaeto_agents.lookup import make_policy
from sdaeto_agents.policies import Policy, legal_actions
from sdaeto_env.envs.single import EdgeEnv
from sdaeto_env.scenario.model import Scenario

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
    network = RowNetwork(settings.hidden)
    per_lesson = -(-settings.imitation_steps // (settings.imitation_rounds * len(job.scenarios)))
    lessons: list[Lesson] = []
    for _ in range(settings.imitation_rounds):
        takes_over = bool(lessons) and teacher.reads == "observation"
        pupil = ScorerPolicy("pupil", network.to_scorer()) if takes_over else None
        for scenario in job.scenarios:
            lessons.append(_watch(teacher, pupil, scenario, per_lesson, training_seed(generator)))
        _fit(network, lessons)
    return network.to_scorer()


def _watch(
    teacher: Policy, pupil: Policy | None, scenario: Scenario, steps: int, seed: int
) -> Lesson:
    env = EdgeEnv(scenario, queue_order=teacher.queue_order or scenario.queue_order)
    teacher = make_policy(teacher, env)
    observation, _ = env.reset(seed=seed)
    observations = np.empty((steps, len(observation)), np.float32)
    actions = np.empty(steps, np.int64)
    for step in range(steps):
        advice = teacher._act(observation)
        observations[step] = observation
        actions[step] = advice if legal_actions(observation)[advice] else scenario.num_servers + 1
        observation, _, _, over, _ = env.step(pupil._act(observation) if pupil else advice)
        if over:
            observation, _ = env.reset()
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
