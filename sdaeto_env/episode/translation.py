"""The v1 observation of a v0 env, so that a program that makes a v0 env can run a v1 agent."""

from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.episode.view import View
from sdaeto_env.kernel.types import NONE
from sdaeto_env.support.records import Array

_OF_THE_VERSION = ("kept_entries", "sites", "budgets", "last_copies")


class V1Observer:
    """Follows a v0 env in a v1 twin. Each step is worked out afresh, which is slow."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._twin: Simulator | None = None

    def observe(self) -> Array:
        """What a v1 env would show now."""
        source, env, twin = self._view._simulator, self._view._env, self._twin
        if twin is None or twin.scenario is not source.scenario:
            recording = bool(source.spec.rules["recording"])
            twin = self._twin = Simulator(source.scenario, 1, record=recording, version=1)
        if twin.seeds[0] != source.seeds[env]:
            twin.load(0, source.seeds[env])
        given = source.states[env].arrays()
        for name, own in twin.states[0].arrays().items():
            if name not in _OF_THE_VERSION:
                own[...] = given[name]
        twin.states[0].shown["epoch"] = NONE
        observations = twin.new_observations()
        twin.look(0, observations)
        return observations[0]
