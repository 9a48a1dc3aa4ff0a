"""The search: pairs of opposite changes to one part play the same world, and the better pulls."""

from collections.abc import Sequence

import numpy as np

from sdaeto_agents.learned.ars import gate
from sdaeto_agents.learned.ars.matches import Matches
from sdaeto_agents.learned.ars.parts import (
    DISPATCH,
    GATE,
    OUTPUT,
    PLACING,
    Part,
    layers,
    noise_shape,
    shifted,
)
from sdaeto_agents.learned.scorer import Scorer
from sdaeto_agents.learned.whitening import in_phase, inputs_met
from sdaeto_env.internal import Array

# Counted in rounds. A round is one update of every part.
FIRST_EPOCH_ROUNDS = 3  # only the first epoch is played, in which storing costs no pull
GATE_FROM = 6  # before that, no server is of any use and the gate would learn to close
WHOLE_EPISODES_FROM = 300
CONTESTS = (6, 12, 20, 32, 50, 80)
WHITENINGS = (1, 3, 9, 27, 81, 243, 729, 2187)

MOMENTUM = 0.7
GATE_JITTER = 0.7
FIRST_CANDIDATES = 128
# Successive halving: how many gates play, and in how many more worlds for each scenario.
HALVING = ((32, 1), (10, 3), (4, 8))

_PARTS = {"joint": (PLACING, DISPATCH, GATE), "deployment": (PLACING, GATE)}


class PairedSearch:
    """`memory` holds all that lasts from round to round, apart from the weights."""

    def __init__(self, matches: Matches, memory: dict[str, Array], seed: int) -> None:
        self._matches, self._memory, self._seed = matches, memory, seed
        parts = _PARTS.get(matches.scenarios[0].control, (DISPATCH,))
        has_servers = any(scenario.num_servers for scenario in matches.scenarios)
        self._parts = [part for part in parts if part is not GATE or has_servers]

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
            self._matches.shorten(0.0)
        else:
            self._matches.shorten(0.2 + 0.8 * age / WHOLE_EPISODES_FROM, least=2)
        if not age:
            scorer = self._first_network(scorer)
        elif not number or number in WHITENINGS:
            self._whiten([scorer])
        parts = [part for part in self._parts if part is not GATE or age >= GATE_FROM]
        if GATE in parts and number in CONTESTS:
            scorer = self._best_gate(scorer)
        jitter = GATE_JITTER * (1 - progress) * (GATE in parts)
        scorer, mean_score = self._update(scorer, parts, pairs, noise, step_size, jitter)
        memory["round"] = np.array(number + 1)
        return scorer, mean_score

    def _update(
        self,
        scorer: Scorer,
        parts: list[Part],
        pairs: int,
        noise: float,
        step_size: float,
        jitter: float,
    ) -> tuple[Scorer, float]:
        layout, weights = scorer.layout, scorer.weights
        turns = [part for part in parts for _ in range(max(round(pairs * part.pairs), 1))]
        venues = self._matches.venues(len(turns), self._generator)
        draws = [self._white_noise(part, scorer) for part in turns]
        jolts = [jitter * self._white_noise(GATE, scorer) if jitter else None for _ in turns]

        def pair(index: int) -> list[Scorer]:
            part, centre, jolt = turns[index], scorer.weights, jolts[index]
            if part is PLACING and jolt is not None:
                # Placing must suit other servers too, or no change of the gate could win.
                centre = self._moved(centre, scorer, GATE, jolt)
            return [
                scorer.with_weights(self._moved(centre, scorer, part, size * draws[index]))
                for size in (noise * part.noise, -noise * part.noise)
            ]

        scores = self._matches.play(venues, pair)
        for part in parts:
            own = [index for index, turn in enumerate(turns) if turn is part]
            kinds = np.array([venues[index].kind for index in own])
            votes = _votes(self._evened(part, scores[own, 0] - scores[own, 1], kinds))
            pull = np.tensordot(votes, [draws[index] for index in own], axes=1)
            name = f"{part.name}/velocity"
            velocity = MOMENTUM * self._memory.get(name, 0.0) + (1 - MOMENTUM) * pull
            self._memory[name] = velocity
            step = step_size * part.noise * np.sqrt(part.pairs) * velocity
            weights = self._moved(weights, scorer, part, step)
        if GATE in parts:
            weights = gate.rescaled(weights, layout, self._memory["servers"])
        return scorer.with_weights(weights), float(scores.mean())

    def _evened(self, part: Part, leads: Array, kinds: Array) -> Array:
        """Leads over their usual size in that kind of world, so that no scenario drowns another."""
        name, count = f"{part.name}/leads", self._matches.num_kinds
        seen = np.array([np.bincount(kinds, np.abs(leads), count), np.bincount(kinds, None, count)])
        total, number = self._memory[name] = 0.95 * self._memory.get(name, 0.0) + seen
        return leads * number[kinds] / (total[kinds] + 1e-12)

    def _first_network(self, blank: Scorer) -> Scorer:
        """The best of many random networks. From most, the search settles on storing nothing."""
        self._whiten([Scorer.random(blank.hidden, self._generator, blank.layout) for _ in range(4)])
        weights = blank.weights.copy()
        layers(weights, blank.layout)[:, OUTPUT] = (-1) ** np.arange(blank.hidden[0]) / np.sqrt(
            blank.hidden[0]
        )
        start = gate.with_open_gate(weights, blank.layout)
        parts, best = [part for part in self._parts if part is not GATE], start
        # First all parts are drawn together, and then each anew beside the best of the other.
        for drawn in (parts, *([part] for part in reversed(parts))):
            candidates = [blank.with_weights(best)]
            for _ in range(FIRST_CANDIDATES):
                weights = best.copy()
                for part in drawn:
                    weights[part.phase] = start[part.phase]
                    white = 0.5 * self._white_noise(part, blank)
                    white[OUTPUT] = 0.0
                    weights = self._moved(weights, blank, part, white)
                candidates.append(blank.with_weights(weights))
            candidates = candidates[best is start :]
            best = candidates[int(self._totals(candidates, 1).argmax())].weights
        return blank.with_weights(best)

    def _best_gate(self, scorer: Scorer) -> Scorer:
        """Let simple random gates challenge the present one, which small steps may have trapped."""
        options = (scorer.weights, scorer.layout, self._memory["servers"], self._generator)
        rivals = [
            scorer.with_weights(gate.with_random_gate(*options)) for _ in range(HALVING[0][0] - 1)
        ]
        candidates, totals = [scorer, *rivals], np.zeros(len(rivals) + 1)
        for count, worlds in HALVING:
            # The present gate stays to the end.
            left = [0, *(1 + np.argsort(-totals[1:], kind="stable")[: count - 1])]
            candidates = [candidates[index] for index in left]
            totals = totals[left] + self._totals(candidates, worlds)
        return candidates[int(totals.argmax())]

    def _totals(self, candidates: Sequence[Scorer], worlds: int) -> Array:
        """Each one's summed score over so many new worlds of each scenario."""
        venues = self._matches.venues(worlds * len(self._matches.scenarios), self._generator)
        return np.asarray(self._matches.play(venues, lambda _: candidates).sum(axis=0))

    def _whiten(self, scorers: Sequence[Scorer]) -> None:
        """Shape each part's noise to the inputs that these networks meet."""
        matches, layout = self._matches, scorers[0].layout
        count = max(len(matches.scenarios) * (3 if matches.drawn_share else 1), len(scorers), 2)
        legal, servers = [], []
        for turn, venue in enumerate(matches.venues(count, self._generator)):
            scenario = matches.whole(venue)
            met = inputs_met(scorers[turn % len(scorers)], scenario, matches.wrapper, venue.seed)
            legal.append(met.legal)
            servers.append(met.servers)
        rated, self._memory["servers"] = np.vstack(legal), np.vstack(servers)
        for part in self._parts:
            own = self._memory["servers"] if part is GATE else in_phase(rated, part.phase)
            self._memory[f"{part.name}/shape"] = noise_shape(part, layout, own, *scorers[0].hidden)

    def _white_noise(self, part: Part, scorer: Scorer) -> Array:
        units = len(range(scorer.hidden[0])[part.units])
        return self._generator.standard_normal((self._memory[f"{part.name}/shape"].shape[1], units))

    def _moved(self, weights: Array, scorer: Scorer, part: Part, white: Array) -> Array:
        return shifted(weights, scorer.layout, part, self._memory[f"{part.name}/shape"] @ white)


def _votes(leads: Array) -> Array:
    """Each pair's say in the step, by the rank of its lead. Ranks tame a rare collapse."""
    votes = np.sign(leads) * (1 + np.abs(leads).argsort(kind="stable").argsort())
    return np.asarray(votes / (np.linalg.norm(votes) + 1e-12))
