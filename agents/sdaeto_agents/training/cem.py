"""Cross-entropy search over a scorer's weights.

Candidates come in mirrored pairs that play the same world, so the luck of the world cancels and
the elite are those that beat their mirror image by the most.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from sdaeto_agents.networks.rollouts import Rollouts, require_given_worlds
from sdaeto_agents.networks.scorer import NUM_PHASES, Scorer, layer_widths
from sdaeto_agents.training.job import Job, training_seed
from sdaeto_agents.training.run import TrainingRun
from sdaeto_agents.training.whitening import noise_shapes
from sdaeto_env.internal import Array

# Multiples of the `noise` setting: at the end, and at a start without imitation.
FINAL_NOISE, SCRATCH_NOISE = 0.5, 4.0

# A pair differs in one phase only, as the effect of deployment would drown that of offloading.
_PHASE_TURNS = {"joint": [0, 0, 0, 1], "deployment": [0], "offloading": [1]}


def search(run: TrainingRun, start: Scorer | None) -> None:
    """Search until the run's steps or time are used up."""
    job, settings = run.job, run.job.settings
    if run.state:
        mean, velocity = run.state["mean"], run.state["velocity"]
    else:
        mean = (start or _best_of_random(job)).weights
        velocity = np.zeros_like(mean)
    steps, scenarios, shaped_at = run.steps, len(job.scenarios), -1
    first_noise = 1.0 if job.imitate else SCRATCH_NOISE
    phases = np.array(_PHASE_TURNS[job.scenarios[0].control])
    envs_by_thread = [job.make_rollouts() for _ in range(settings.threads)]
    with ThreadPoolExecutor(settings.threads) as pool:
        while True:
            centre = Scorer(settings.hidden, mean, job.layout)
            done = steps >= settings.steps or run.out_of_time()
            if done or run.is_due(steps):
                state = {"mean": mean, "velocity": velocity}
                run.checkpoint(steps, centre, state)
            if done:
                return
            if shaped_at != run.steps:
                shaped_at = run.steps
                seed = training_seed(job.generator(4, steps))
                shapes = noise_shapes(centre, job, seed)
            left = 1 - steps / settings.steps
            generator = job.generator(1, steps)
            noise = generator.standard_normal((settings.pairs, *mean.shape), np.float32)
            _shape_first_layer(noise, shapes, layer_widths(settings.hidden, job.layout)[1])
            noise *= settings.noise * (FINAL_NOISE + (first_noise - FINAL_NOISE) * left)
            turn = (generator.integers(scenarios) + np.arange(settings.pairs)) % scenarios
            phase = phases[np.arange(settings.pairs) // scenarios % len(phases)]
            noise *= (phase[:, None] == np.arange(NUM_PHASES))[:, :, None]
            duel = partial(_duel, centre, noise, turn, training_seed(generator))
            shares = np.array_split(np.arange(settings.pairs), settings.threads)
            leads, taken = np.concatenate(list(pool.map(duel, envs_by_thread, shares))).T
            steps += int(taken.sum())
            elite = np.zeros(settings.pairs)
            for changed in np.unique(phase):
                group = phase == changed
                elite[group] = _elite_weights(leads[group], settings.elite_share)
            shift = np.tensordot(elite, noise, axes=1)
            velocity = settings.momentum * velocity + (1 - settings.momentum) * shift
            mean = (mean + settings.learning_rate * left * velocity).astype(np.float32)


def _best_of_random(job: Job) -> Scorer:
    """A start that already offloads. From most, the search settles on storing nothing."""
    generator = job.generator(0)
    scorers = [
        Scorer.random(job.settings.hidden, generator, job.layout)
        for _ in range(4 * job.settings.pairs)
    ]
    played = [env.play(scorers, training_seed(generator)) for env in job.make_rollouts()]
    scores = np.array([[metrics["mean_reward"] for metrics in row] for row in played])
    return scorers[int(scores.sum(axis=0).argmax())]


def _shape_first_layer(noise: Array, shapes: Array, width: int) -> None:
    size = shapes.shape[-1] * width
    first = noise[:, :, :size].reshape(len(noise), NUM_PHASES, -1, width)
    noise[:, :, :size] = (shapes @ first).reshape(len(noise), NUM_PHASES, size)


def _duel(
    centre: Scorer, noise: Array, turn: Array, seed: int, envs: list[Rollouts], pairs: Array
) -> Array:
    """For each pair, the first candidate's lead over its mirror image, and the steps taken."""
    results = np.empty((len(pairs), 2))
    for index, pair in enumerate(pairs.tolist()):
        env = envs[turn[pair]]
        rivals = [centre.with_weights(centre.weights + sign * noise[pair]) for sign in (1, -1)]
        before = env.steps
        plus, minus = env.play(rivals, seed + pair)
        require_given_worlds(env)
        lead = (plus["mean_reward"] - plus["luck"]) - (minus["mean_reward"] - minus["luck"])
        results[index] = lead, env.steps - before
    return results


def _elite_weights(leads: Array, share: float) -> Array:
    """Each pair's signed share in the elite's mean, falling with the rank of its lead."""
    count = max(round(share * len(leads)), 1)
    elite = np.argsort(-np.abs(leads), kind="stable")[:count]
    weights = np.zeros(len(leads))
    weights[elite] = np.arange(count, 0, -1)
    return weights / weights.sum() * np.sign(leads)
