"""The search: pairs of opposite changes to one part play the same world, and the better pulls."""

import warnings
from collections.abc import Sequence
from itertools import cycle

import numpy as np

from sdaeto_agents.networks.scorer import Scorer
from sdaeto_agents.training.ars import gate
from sdaeto_agents.training.ars.parts import (
    DISPATCH,
    GATES,
    OUTPUT,
    PLACING,
    WAKING,
    NetworkPart,
    layers,
    noise_shape,
    shifted,
)
from sdaeto_agents.training.search.whitening import in_phase, sample_inputs
from sdaeto_agents.training.search.worlds import WorldPlayer
from sdaeto_env.internal import Array

# Counted in rounds. A round is one update of every part.
FIRST_EPOCH_ROUNDS = 3  # only the first epoch is played, in which storing costs no pull
GATES_FROM = 6  # before that, no server is of any use and the gates would learn to close
WHOLE_EPISODES_FROM = 300
CONTESTS = (6, 12, 20, 32, 50, 80)
WHITENINGS = (1, 3, 9, 27, 81, 243, 729, 2187)

MOMENTUM = 0.7
JITTER = 1.3
FIRST_CANDIDATES = 128
# Successive halving: how many rules play, and in how many more worlds of each scenario.
HALVING = ((32, 1), (10, 3), (4, 8))
GATE_SAMPLE = 2000

_PARTS = {
    "joint": (PLACING, DISPATCH, *GATES),
    "deployment": (PLACING, *GATES),
    "offloading": (DISPATCH,),
}


class PairedSearch:
    """`memory` holds all that lasts from round to round, apart from the weights."""

    def __init__(self, player: WorldPlayer, memory: dict[str, Array], seed: int) -> None:
        self._player, self._memory, self._seed = player, memory, seed
        self._parts = _PARTS[player.scenarios[0].control]

    def advance(
        self, scorer: Scorer, pairs: int, noise: float, step_size: float, progress: float
    ) -> tuple[Scorer, float]:
        """The network after one more round, and the candidates' mean score.

        A network whose weights are all 0 has learned nothing, and is replaced first.
        """
        memory, number = self._memory, int(self._memory.get("round", 0))
        self._generator = np.random.default_rng(np.random.SeedSequence([self._seed, number]))
        if not number:
            memory["from_scratch"] = np.array(not scorer.weights.any())
        # A network that has learned before needs none of the help for beginners.
        age = number if memory["from_scratch"] else WHOLE_EPISODES_FROM
        if age < FIRST_EPOCH_ROUNDS:
            self._player.shorten(0.0)
        else:
            self._player.shorten(0.2 + 0.8 * age / WHOLE_EPISODES_FROM, least=2)
        if not age:
            scorer = self._first_network(scorer)
        elif not number or number in WHITENINGS:
            self._whiten([scorer])
        parts = [
            part
            for part in self._parts
            if not part.is_gate or (age >= GATES_FROM and len(self._sample(part)))
        ]
        jitter = JITTER * (1 - progress) if WAKING in parts else 0.0
        for part in parts:
            if part.is_gate and number in CONTESTS:
                scorer = self._best_rule(scorer, part, jitter)
        scorer, mean_score = self._update(scorer, parts, pairs, noise, step_size, jitter)
        memory["round"] = np.array(number + 1)
        return scorer, mean_score

    def _update(
        self,
        scorer: Scorer,
        parts: list[NetworkPart],
        pairs: int,
        noise: float,
        step_size: float,
        jitter: float,
    ) -> tuple[Scorer, float]:
        """Play pairs of opposite changes, and move each part towards the better ones."""
        turns = [part for part in parts for _ in range(max(round(pairs * part.pairs), 1))]
        worlds = self._player.new_worlds(len(turns), self._generator)
        draws = [self._white_noise(part, scorer) for part in turns]
        jitters = [self._draw_jitter(part, scorer, jitter) for part in turns]

        def pair(index: int) -> list[Scorer]:
            part, centre = turns[index], _jittered(scorer, jitters[index])
            change = self._shaped(part, noise * part.noise * draws[index])
            return [shifted(centre, part, change), shifted(centre, part, -change)]

        scores = self._player.play(worlds, pair)
        for part in parts:
            own = [index for index, turn in enumerate(turns) if turn is part]
            kinds = np.array([worlds[index].kind for index in own])
            votes = _votes(self._evened(part, scores[own, 0] - scores[own, 1], kinds))
            pull = np.tensordot(votes, [draws[index] for index in own], axes=1)
            name = f"{part.name}/velocity"
            velocity = MOMENTUM * self._memory.get(name, 0.0) + (1 - MOMENTUM) * pull
            self._memory[name] = velocity
            step = step_size * part.noise * np.sqrt(part.pairs) * velocity
            scorer = shifted(scorer, part, self._shaped(part, step))
            if part.is_gate:
                scorer = gate.rescaled(scorer, part, self._sample(part))
        return scorer, float(scores.mean())

    def _evened(self, part: NetworkPart, leads: Array, kinds: Array) -> Array:
        """Leads over their usual size in that kind of world, so that no scenario drowns another."""
        name, count = f"{part.name}/leads", self._player.num_kinds
        seen = np.array([np.bincount(kinds, np.abs(leads), count), np.bincount(kinds, None, count)])
        earlier = self._memory.get(name)
        if earlier is not None and earlier.shape == seen.shape:  # the scenarios may be others now
            seen = 0.95 * earlier + seen
        total, number = self._memory[name] = seen
        return leads * number[kinds] / (total[kinds] + 1e-12)

    def _first_network(self, blank: Scorer) -> Scorer:
        """The best of many random networks."""
        (width,), layout = blank.hidden, blank.layout
        self._whiten([Scorer.random(blank.hidden, self._generator, layout) for _ in range(4)])
        weights = blank.weights.copy()
        layers(weights, layout)[:, OUTPUT] = (-1) ** np.arange(width) / np.sqrt(width)
        best = start = gate.with_open_gates(blank.with_weights(weights))
        parts = [part for part in self._parts if not part.is_gate]

        def redrawn(scorer: Scorer, drawn: list[NetworkPart]) -> Scorer:
            weights = scorer.weights.copy()
            for part in drawn:
                white = 0.5 * self._white_noise(part, blank)
                white[OUTPUT] = 0.0
                fresh = shifted(start, part, self._shaped(part, white))
                weights[part.phase] = fresh.weights[part.phase]
            return blank.with_weights(weights)

        # First all parts are drawn together, and then each anew beside the best of the other.
        for drawn in (parts, *([part] for part in reversed(parts))):
            candidates = [redrawn(best, drawn) for _ in range(FIRST_CANDIDATES)]
            if best is not start:
                candidates.append(best)
            worlds = self._player.new_worlds(len(self._player.scenarios), self._generator)
            best = self._player.best_of(candidates, worlds)
        return best

    def _best_rule(self, scorer: Scorer, part: NetworkPart, jitter: float) -> Scorer:
        """Let simple random rules challenge a gate, which small steps may have trapped."""
        options = (scorer, part, self._sample(part), self._generator)
        candidates = [scorer, *(gate.with_random_rule(*options) for _ in range(HALVING[0][0] - 1))]
        totals = np.zeros(len(candidates))
        for count, new_worlds in HALVING:
            # The present rule stays to the end.
            left = [0, *(1 + np.argsort(-totals[1:], kind="stable")[: count - 1])]
            candidates = [candidates[index] for index in left]
            totals = totals[left] + self._totals(candidates, part, new_worlds, jitter)
        return candidates[int(totals.argmax())]

    def _totals(
        self, candidates: Sequence[Scorer], part: NetworkPart, count: int, jitter: float
    ) -> Array:
        """Each one's summed score over so many new worlds of each scenario."""
        worlds = self._player.new_worlds(count * len(self._player.scenarios), self._generator)
        jitters = [self._draw_jitter(part, candidates[0], jitter) for _ in worlds]
        scores = self._player.play(
            worlds, lambda index: [_jittered(one, jitters[index]) for one in candidates]
        )
        return np.asarray(scores.sum(axis=0))

    def _draw_jitter(self, part: NetworkPart, scorer: Scorer, jitter: float) -> Array | None:
        """A change of the waking gate that all candidates in a world share.

        Placing must suit other servers too. Otherwise no change of that gate could win.
        """
        if not jitter or part in (WAKING, DISPATCH):
            return None
        return self._shaped(WAKING, jitter * self._white_noise(WAKING, scorer))

    def _whiten(self, scorers: Sequence[Scorer]) -> None:
        """Shape each part's noise to the inputs that these networks meet."""
        player, layout = self._player, scorers[0].layout
        count = max(len(player.scenarios) * (3 if player.drawn_share else 1), len(scorers), 2)
        # The user cannot mend a drawn scenario, and the given ones have warned already.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            samples = [
                sample_inputs(scorer, player.unshortened(world), player.recipe, world.seed)
                for scorer, world in zip(cycle(scorers), player.new_worlds(count, self._generator))
            ]
        rated, servers = (np.vstack(each) for each in zip(*samples, strict=True))
        for part in self._parts:
            own = in_phase(rated, part.phase)
            if part.is_gate:
                own = gate.judged_by(part, layout, own) if part.judges_awake else servers
                own = self._memory[f"{part.name}/met"] = own[:: len(own) // GATE_SAMPLE + 1]
            self._memory[f"{part.name}/shape"] = noise_shape(part, layout, own, *scorers[0].hidden)

    def _sample(self, part: NetworkPart) -> Array:
        """Inputs that a gate has judged. Stored checkpoints and zips have them under this key."""
        return self._memory[f"{part.name}/met"]

    def _white_noise(self, part: NetworkPart, scorer: Scorer) -> Array:
        units = len(range(scorer.hidden[0])[part.units])
        return self._generator.standard_normal((self._memory[f"{part.name}/shape"].shape[1], units))

    def _shaped(self, part: NetworkPart, white: Array) -> Array:
        return np.asarray(self._memory[f"{part.name}/shape"] @ white)


def _jittered(scorer: Scorer, change: Array | None) -> Scorer:
    return scorer if change is None else shifted(scorer, WAKING, change)


def _votes(leads: Array) -> Array:
    """Each pair's say in the step, by the rank of its lead. Ranks tame a rare collapse."""
    votes = np.sign(leads) * (1 + np.abs(leads).argsort(kind="stable").argsort())
    return np.asarray(votes / (np.linalg.norm(votes) + 1e-12))
