"""The v1 observation of a v0 env, so that a program that makes a v0 env can run a v1 agent."""

from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.episode.view import View
from sdaeto_env.support.records import Array

_OF_THE_VERSION = ("plan_entries", "site_scratch", "outlooks", "last_copies")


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
        state = source.states[env]
        for name, own, given in zip(state._fields, twin.states[0], state, strict=True):
            if name not in _OF_THE_VERSION:
                own[...] = given
        twin.states[0].cursor["plan_changed"] = True
        observations = twin.new_observations()
        twin.look(0, observations)
        return observations[0]
