"""Cross-entropy search over a scorer's weights.

Candidates come in mirrored pairs that play the same world, so the luck of the world cancels and
the elite are those that beat their mirror image by the most.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from sdaeto_agents.learned.rollout import Arena
from sdaeto_agents.learned.run import Job, Run, training_seed
from sdaeto_agents.learned.scorer import NUM_PHASES, Scorer, layer_widths
from sdaeto_agents.learned.whitening import noise_shapes
from sdaeto_env.support.records import Array

# Multiples of the `noise` setting: at the end, and at a start without imitation.
FINAL_NOISE, SCRATCH_NOISE = 0.5, 4.0

# A pair differs in one phase only, as the effect of deployment would drown that of offloading.
_PHASE_TURNS = {"joint": [0, 0, 0, 1], "deployment": [0], "offloading": [1]}


def search(run: Run, start: Scorer | None) -> None:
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
    crews = [[Arena(scenario) for scenario in job.scenarios] for _ in range(settings.threads)]
    with ThreadPoolExecutor(settings.threads) as pool:
        while True:
            done = steps >= settings.steps or run.out_of_time()
            if done or run.is_due(steps):
                state = {"mean": mean, "velocity": velocity}
                run.checkpoint(steps, Scorer(settings.hidden, mean), state)
            if done:
                return
            if shaped_at != run.steps:
                shaped_at = run.steps
                seed = training_seed(job.generator(4, steps))
                shapes = noise_shapes(Scorer(settings.hidden, mean), job.scenarios, seed)
            left = 1 - steps / settings.steps
            generator = job.generator(1, steps)
            noise = generator.standard_normal((settings.pairs, *mean.shape), np.float32)
            _shape_first_layer(noise, shapes, layer_widths(settings.hidden)[1])
            noise *= settings.noise * (FINAL_NOISE + (first_noise - FINAL_NOISE) * left)
            turn = (generator.integers(scenarios) + np.arange(settings.pairs)) % scenarios
            phase = phases[np.arange(settings.pairs) // scenarios % len(phases)]
            noise *= (phase[:, None] == np.arange(NUM_PHASES))[:, :, None]
            duel = partial(
                _duel, Scorer(settings.hidden, mean), noise, turn, training_seed(generator)
            )
            shares = np.array_split(np.arange(settings.pairs), settings.threads)
            leads, taken = np.concatenate(list(pool.map(duel, crews, shares))).T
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
    scorers = [Scorer.random(job.settings.hidden, generator) for _ in range(4 * job.settings.pairs)]
    played = [Arena(one).play(scorers, training_seed(generator)) for one in job.scenarios]
    scores = np.array([[metrics["score"] for metrics in row] for row in played])
    return scorers[int(scores.sum(axis=0).argmax())]


def _shape_first_layer(noise: Array, shapes: Array, width: int) -> None:
    size = shapes.shape[-1] * width
    first = noise[:, :, :size].reshape(len(noise), NUM_PHASES, -1, width)
    noise[:, :, :size] = (shapes @ first).reshape(len(noise), NUM_PHASES, size)


def _duel(
    centre: Scorer, noise: Array, turn: Array, seed: int, arenas: list[Arena], pairs: Array
) -> Array:
    """For each pair, the first candidate's lead over its mirror image, and the steps taken."""
    results = np.empty((len(pairs), 2))
    for index, pair in enumerate(pairs.tolist()):
        arena = arenas[turn[pair]]
        rivals = [Scorer(centre.hidden, centre.weights + sign * noise[pair]) for sign in (1, -1)]
        before = arena.steps
        plus, minus = arena.play(rivals, seed + pair)
        lead = (plus["score"] - plus["luck"]) - (minus["score"] - minus["luck"])
        results[index] = lead, arena.steps - before
    return results


def _elite_weights(leads: Array, share: float) -> Array:
    """Each pair's signed share in the elite's mean, falling with the rank of its lead."""
    count = max(round(share * len(leads)), 1)
    elite = np.argsort(-np.abs(leads), kind="stable")[:count]
    weights = np.zeros(len(leads))
    weights[elite] = np.arange(count, 0, -1)
    return weights / weights.sum() * np.sign(leads)
