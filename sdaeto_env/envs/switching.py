"""Changing an env's scenario, which happens only at a reset."""

from typing import Any

from sdaeto_env.envs.specs import plain_spec
from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.scenario.loading import load_scenario
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.errors import InputError


class FixedScenario:
    """Gives an env a `scenario` that is always the one being simulated, and a plain `spec`."""

    _simulator: Simulator
    _spec: Any = None

    @property
    def spec(self) -> Any:
        """How Gymnasium made the env."""
        return self._spec

    @spec.setter
    def spec(self, spec: Any) -> None:
        self._spec = plain_spec(spec, self.scenario)

    @property
    def scenario(self) -> Scenario:
        """The scenario of the running episode."""
        return self._simulator.scenario

    @scenario.setter
    def scenario(self, scenario: Any) -> None:
        raise InputError(
            'An env\'s scenario cannot be assigned. Call reset(options={"scenario": ...}) instead.'
        )


def next_scenario(current: Scenario, options: dict[str, Any]) -> Scenario:
    """The scenario that a reset's options name. The agent keeps its phases and its spaces."""
    scenario = load_scenario(options.get("scenario", current))
    if scenario.control != current.control and scenario.control == "joint":  # the default
        scenario = scenario.replace(control=current.control)
    for name in ("num_servers", "control"):
        if getattr(scenario, name) != getattr(current, name):
            raise InputError(
                f"This env has {name}={getattr(current, name)!r} and cannot change to "
                f"{getattr(scenario, name)!r}. Make another env for that scenario."
            )
    return scenario
