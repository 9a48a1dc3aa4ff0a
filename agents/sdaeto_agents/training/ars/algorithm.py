"""The search as a Stable-Baselines3 algorithm."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, cast

import numpy as np
from sb3_contrib import ARS
from stable_baselines3.common.callbacks import BaseCallback

from sdaeto_agents.adapters.sb3_policies import SharedRowPolicy
from sdaeto_agents.adapters.vec_env import EdgeVecEnv
from sdaeto_agents.training.algorithms import SEARCH, load_settings
from sdaeto_agents.training.ars.gate import has_gates
from sdaeto_agents.training.ars.search import PairedSearch
from sdaeto_agents.training.worlds import Matches
from sdaeto_env import InputError
from sdaeto_env.internal import Array, suggestion

SETTINGS = ("pairs", "noise", "step_size", "drawn_share", "hidden", "threads")
LAST_STEP_SIZE = 0.1  # as a share of the first


class PairedARS(ARS):
    """The default learner: sb3-contrib's Augmented Random Search, made for this env.

    `policy` is `SharedRowPolicy`, and `env` an `EdgeVecEnv`, best with `version=1`. The learner
    takes the scenarios and the wrapper from it, and plays whole episodes of its own in compiled
    code. So one env for each scenario is enough, and callbacks get one `on_step` for each round.

    The keywords `pairs`, `noise`, `step_size`, `drawn_share`, `hidden` and `threads` change the
    tuned settings of `paired-ars`. The step size falls to a tenth during `learn`.
    """

    policy: Any

    def __init__(
        self,
        policy: Any,
        env: Any,
        *,
        seed: int | None = None,
        verbose: int = 0,
        tensorboard_log: str | None = None,
        device: Any = "cpu",
        _init_setup_model: bool = True,
        **settings: Any,
    ) -> None:
        if policy is not SharedRowPolicy:
            raise InputError(f"PairedARS trains SharedRowPolicy, not {policy!r}. Pass that class.")
        for name in settings.keys() - SETTINGS:
            raise InputError(f"PairedARS has no setting {name!r}. {suggestion(name, SETTINGS)}")
        tuned = load_settings(SEARCH, settings)
        self.drawn_share, self.threads = tuned.drawn_share, tuned.threads
        self.search_seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        self.memory: dict[str, Array] = {}
        self._matches: Matches | None = None
        super().__init__(
            cast(Any, policy),
            env,
            n_delta=tuned.pairs,
            learning_rate=tuned.step_size,
            delta_std=tuned.noise,
            policy_kwargs={"net_arch": list(tuned.hidden)},
            tensorboard_log=tensorboard_log,
            seed=seed,
            verbose=verbose,
            device=device,
            _init_setup_model=_init_setup_model,
        )
        if env is not None:
            self._new_matches()  # so that an env that does not suit is refused at once

    def _setup_model(self) -> None:
        self._setup_lr_schedule()
        self.set_random_seed(self.seed)
        spaces = (self.observation_space, self.action_space)
        self.policy = self.policy_class(*spaces, self.lr_schedule, **self.policy_kwargs)
        self.policy = self.policy.to(self.device).requires_grad_(False)
        for weights in self.policy.rows.parameters():
            weights.zero_()

    def _setup_learn(self, *args: Any, **options: Any) -> tuple[int, BaseCallback]:
        self._matches = self._new_matches()
        total, callback = super()._setup_learn(*args, **options)
        self._total_steps = total
        return total, callback

    def _new_matches(self) -> Matches:
        envs: Any = self.env
        if not isinstance(envs, EdgeVecEnv) or envs.interface != "stepwise":
            raise InputError(
                "PairedARS needs a stepwise EdgeVecEnv with nothing around it, such as "
                "EdgeVecEnv(1, 'paper', version=1). Give a wrapper as its wrapper= argument."
            )
        scenarios = list({id(one): one for one in envs.get_attr("scenario")}.values())
        return Matches(scenarios, envs.wrapper, envs.version, self.drawn_share)

    def learn(self, *args: Any, **options: Any) -> Any:
        """Train for `total_timesteps` env steps, such as 1e8. The arguments are those of ARS."""
        with suppress(_Stopped):
            super().learn(*args, **options)
        return self

    def _do_one_update(self, callback: BaseCallback, async_eval: Any) -> None:
        matches, rows = self._matches, self.policy.rows
        assert matches is not None
        if async_eval is not None:
            raise InputError("PairedARS has threads of its own. Leave async_eval out.")
        callback.on_rollout_start()
        scorer = rows.to_scorer()
        if scorer.weights.any() and not has_gates(scorer):
            raise InputError("PairedARS can go on only from weights that it has trained itself.")
        progress, before = self.num_timesteps / self._total_steps, matches.steps
        step_size = self.lr_schedule(1 - progress) * (1 - (1 - LAST_STEP_SIZE) * progress)
        noise = self.delta_std_schedule(1 - progress)
        with ThreadPoolExecutor(self.threads) as matches.pool:
            search = PairedSearch(matches, self.memory, self.search_seed)
            scorer, mean_score = search.advance(scorer, self.n_delta, noise, step_size, progress)
        rows.load_scorer(scorer)
        self.num_timesteps += matches.steps - before
        self._n_updates += 1
        self.logger.record("rollout/mean_score", mean_score)
        self.logger.record("train/step_size", step_size)
        goes_on = callback.on_step()
        callback.on_rollout_end()
        if not goes_on:  # ARS itself cannot be stopped by a callback
            callback.on_training_end()
            raise _Stopped

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "_matches"]


class _Stopped(Exception):
    """A callback has asked to stop."""
