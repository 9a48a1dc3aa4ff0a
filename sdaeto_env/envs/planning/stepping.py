"""One step of an epoch: check the action, pack it, play the plan, and observe the next epoch."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from sdaeto_env.envs.planning.facts import LEADING, read_facts
from sdaeto_env.envs.planning.features import observe_network, observe_servers, planning_size
from sdaeto_env.envs.planning.packer import pack_network, pack_servers
from sdaeto_env.episode.simulator import Simulator
from sdaeto_env.kernel.dispatch import DISPATCH_RULES
from sdaeto_env.kernel.types import State
from sdaeto_env.scenario.model import Scenario
from sdaeto_env.support.errors import InputError, suggestion
from sdaeto_env.support.jit import compiled, entry_point
from sdaeto_env.support.records import Array
from sdaeto_env.world.types import World


def require_caching(scenario: Scenario) -> None:
    """Refuse a scenario in which there is nothing to plan."""
    if not scenario.caching:
        raise InputError(
            "With caching=false there is nothing to plan. Set caching=true, or use "
            "SDAETO-Devices-v0 or parallel_env(agents='ues')."
        )


class EpochStepper:
    """Steps any env of a simulator, for one planner or with a row for each server's agent."""

    def __init__(self, scenario: Scenario, dispatch: str, per_server: bool) -> None:
        if not isinstance(dispatch, str) or dispatch not in DISPATCH_RULES:
            hint = suggestion(str(dispatch), DISPATCH_RULES)
            raise InputError(f"Unknown dispatch rule {dispatch!r}. {hint}")
        if scenario.control != "joint":
            raise InputError(
                f"control={scenario.control!r} does not apply here: the agent plans, and a "
                "built-in rule dispatches. Leave it out, and choose the rule with dispatch=."
            )
        require_caching(scenario)
        count = scenario.num_servers
        if per_server and not count:
            raise InputError("Each server is an agent, and there is none. Raise num_servers.")
        self._rule, self._per_server = DISPATCH_RULES[dispatch], per_server
        seen = (count, planning_size(1)) if per_server else (planning_size(count),)
        chosen = (count, 1 + LEADING) if per_server else (count + LEADING + 1,)
        self.observation_space = Box(0.0, 1.0, seen, np.float32)
        self.action_space = Box(-1.0, 1.0, chosen, np.float32)

    def checked(self, actions: Any, *leading: int) -> Array:
        """Actions with these leading axes, clipped to the space."""
        shape = (*leading, *self.action_space.shape)
        try:
            values = np.asarray(actions, float)
        except (TypeError, ValueError):
            raise InputError(f"An action is an array of shape {shape}, not {actions!r}.") from None
        if values.shape != shape:
            raise InputError(f"An action is an array of shape {shape}, not {values.shape}.")
        if np.isnan(values).any():
            raise InputError("An action holds NaN. If a network gave it, training has diverged.")
        return np.ascontiguousarray(values.clip(-1.0, 1.0))

    def observe(self, simulator: Simulator, env: int, out: Array) -> None:
        """Write an env's observation. A fresh env moves to its first epoch."""
        v1 = simulator.new_observations()
        simulator.look(env, v1)
        out.fill(0.0)
        self._call(
            _observe_servers if self._per_server else _observe_network, simulator, env, v1[env], out
        )

    def play(self, simulator: Simulator, env: int, action: Array) -> bool:
        """Play an epoch, and leave its rewards in the state. True if it was the last."""
        plan = np.zeros_like(simulator.states[env].stored)
        self._call(
            _pack_servers if self._per_server else _pack_network, simulator, env, action, plan
        )
        rewards = np.zeros(len(simulator.batch.rewards))
        over = simulator.play_epoch(env, plan, self._rule, rewards)
        simulator.states[env].rewards[:] = rewards
        return over

    def _call(self, function: Any, simulator: Simulator, env: int, *arrays: Array) -> None:
        arguments = (simulator.worlds[env], simulator.states[env], *arrays)
        entry_point(function, *arguments)(*arguments)


# The facts stay in compiled code, as handing them to Python costs more than reading them anew.


@compiled
def _pack_network(world: World, state: State, action: Array, plan: Array) -> None:
    pack_network(read_facts(world, state), action, plan)


@compiled
def _pack_servers(world: World, state: State, actions: Array, plan: Array) -> None:
    pack_servers(read_facts(world, state), actions, plan)


@compiled
def _observe_network(world: World, state: State, v1: Array, out: Array) -> None:
    observe_network(world, state.cursor[0].epoch, read_facts(world, state), v1, out)


@compiled
def _observe_servers(world: World, state: State, v1: Array, out: Array) -> None:
    observe_servers(world, state.cursor[0].epoch, read_facts(world, state), v1, out)
