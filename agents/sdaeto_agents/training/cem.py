"""Cross-entropy search over a scorer's weights.

Candidates come in mirrored pairs that play the same world, so the luck of the world cancels and
the elite are those that beat their mirror image by the most.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sdaeto_agents.networks.scorer import NUM_PHASES, Scorer, layer_widths
from sdaeto_agents.training.job import ROUNDS, START, WHITENING, Job, training_seed
from sdaeto_agents.training.run import TrainingRun
from sdaeto_agents.training.search.whitening import in_phase, sample_inputs, whitening_matrix
from sdaeto_agents.training.search.worlds import TrialWorld, WorldPlayer
from sdaeto_env.internal import Array

# Multiples of the `noise` setting: at the end, and at a start without imitation.
FINAL_NOISE, SCRATCH_NOISE = 0.5, 4.0
RIDGE = 0.02

# A pair differs in one phase only, as the effect of deployment would drown that of offloading.
_PHASE_TURNS = {"joint": [0, 0, 0, 1], "deployment": [0], "offloading": [1]}


def learn(run: TrainingRun) -> None:
    """Search until the run's steps or time are used up."""
    job, settings = run.job, run.job.settings
    player = WorldPlayer(job.scenarios, job.recipe)
    with ThreadPoolExecutor(settings.threads) as player.pool:
        mean = run.state["mean"] if run.state else _start(run, player).weights
        velocity = run.state.get("velocity", np.zeros_like(mean))
        player.steps, shaped_at = run.steps, -1
        while True:
            centre, steps = Scorer(settings.hidden, mean, job.layout), player.steps
            done = steps >= settings.steps or run.out_of_time()
            if done or run.is_due(steps):
                run.checkpoint(steps, centre, {"mean": mean, "velocity": velocity})
            if done:
                return
            if shaped_at != run.steps:
                shaped_at = run.steps
                shapes = _noise_shapes(centre, job, training_seed(job.generator(WHITENING, steps)))
            left = 1 - steps / settings.steps
            shift = _shift_to_elite(job, player, centre, shapes, left)
            velocity = settings.momentum * velocity + (1 - settings.momentum) * shift
            mean = (mean + settings.learning_rate * left * velocity).astype(np.float32)


def _start(run: TrainingRun, player: WorldPlayer) -> Scorer:
    job, generator = run.job, run.job.generator(START)
    if run.teacher is not None:
        from sdaeto_agents.training.imitation import imitate  # needs torch

        return imitate(job, run.teacher)
    count = 4 * job.settings.pairs
    candidates = [Scorer.random(job.settings.hidden, generator, job.layout) for _ in range(count)]
    worlds = [TrialWorld(one, training_seed(generator), at) for at, one in enumerate(job.scenarios)]
    return player.best_of(candidates, worlds, keep_luck=True)


def _shift_to_elite(
    job: Job, player: WorldPlayer, centre: Scorer, shapes: Array, left: float
) -> Array:
    """Play one generation, with the share `left` of the run to go."""
    settings, generator = job.settings, job.generator(ROUNDS, player.steps)
    pairs, scenarios = np.arange(settings.pairs), len(job.scenarios)
    noise = generator.standard_normal((settings.pairs, *centre.weights.shape), np.float32)
    _shape_first_layer(noise, shapes, layer_widths(settings.hidden, job.layout)[1])
    first_noise = 1.0 if job.imitate else SCRATCH_NOISE
    noise *= settings.noise * (FINAL_NOISE + (first_noise - FINAL_NOISE) * left)
    turns = np.array(_PHASE_TURNS["offloading" if job.layout.devices else job.scenarios[0].control])
    phases = turns[pairs // scenarios % len(turns)]
    noise[phases[:, np.newaxis] != np.arange(NUM_PHASES)] = 0
    origins = ((generator.integers(scenarios) + pairs) % scenarios).tolist()
    seed = training_seed(generator)
    worlds = [TrialWorld(job.scenarios[at], seed + pair, at) for pair, at in enumerate(origins)]

    def mirrored(pair: int) -> list[Scorer]:
        return [centre.with_weights(centre.weights + sign * noise[pair]) for sign in (1, -1)]

    plus, minus = player.play(worlds, mirrored).T
    elite = np.zeros(settings.pairs)
    for phase in np.unique(phases):
        own = phases == phase
        elite[own] = _elite_weights((plus - minus)[own], settings.elite_share)
    return np.tensordot(elite, noise, axes=1)


def _noise_shapes(scorer: Scorer, job: Job, seed: int) -> Array:
    """A matrix per phase, over the inputs and the bias, from what `scorer` meets as it plays."""
    inputs = np.vstack(
        [sample_inputs(scorer, one, job.recipe, seed).rated for one in job.scenarios]
    )
    with_bias = np.insert(inputs.astype(float), inputs.shape[1], 1.0, axis=1)
    shapes = [whitening_matrix(in_phase(with_bias, phase), RIDGE) for phase in range(NUM_PHASES)]
    return np.array(shapes, np.float32)


def _shape_first_layer(noise: Array, shapes: Array, width: int) -> None:
    size = shapes.shape[-1] * width
    first = noise[:, :, :size].reshape(len(noise), NUM_PHASES, -1, width)
    noise[:, :, :size] = (shapes @ first).reshape(len(noise), NUM_PHASES, size)


def _elite_weights(leads: Array, share: float) -> Array:
    """Each pair's signed share in the elite's mean, falling with the rank of its lead."""
    count = max(round(share * len(leads)), 1)
    elite = np.argsort(-np.abs(leads), kind="stable")[:count]
    weights = np.zeros(len(leads))
    weights[elite] = np.arange(count, 0, -1)
    return weights / weights.sum() * np.sign(leads)
