"""The search as a Stable-Baselines3 algorithm."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np
from sb3_contrib import ARS
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import FloatSchedule

from sdaeto_agents.adapters.callbacks import end_round
from sdaeto_agents.adapters.sb3_policies import SharedRowPolicy
from sdaeto_agents.adapters.vec_env import EdgeVecEnv
from sdaeto_agents.networks.scorer import NUM_PHASES, Scorer, ScorerPolicy, count_weights
from sdaeto_agents.policy.base import Policy
from sdaeto_agents.policy.interfaces import EnvRecipe
from sdaeto_agents.policy.wrapping import matters_in_play
from sdaeto_agents.training.algorithms import load_settings, require_known
from sdaeto_agents.training.ars.gate import has_gates, with_open_gates
from sdaeto_agents.training.ars.parts import DISPATCH, NUM_GATES, PLACING, layers
from sdaeto_agents.training.ars.search import PairedSearch
from sdaeto_agents.training.imitation import imitate
from sdaeto_agents.training.job import MODEL, Job
from sdaeto_agents.training.sb3_run import ModelLearner, current_scenarios, learner_seed, vec_env
from sdaeto_agents.training.search.worlds import WorldPlayer
from sdaeto_env import InputError
from sdaeto_env.internal import Array

SETTINGS = ("pairs", "noise", "step_size", "drawn_share", "hidden", "threads")
LAST_STEP_SIZE = 0.1  # as a share of the first
_NAMES_IN_ARS = {"pairs": "n_delta", "step_size": "learning_rate"}


class PairedARS(ARS):
    """The default learner: sb3-contrib's Augmented Random Search, made for this env.

    `policy` is `SharedRowPolicy`, and `env` an `EdgeVecEnv`, best with `version=1`. The learner
    takes the scenarios and the wrapper from it, and plays whole episodes of its own in compiled
    code. So one env for each scenario is enough. Your own callbacks get one `on_step` for each
    round, and SB3's count steps and episodes as usual.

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
        require_known("PairedARS", settings, SETTINGS)
        tuned = load_settings("paired-ars", settings)
        self.drawn_share, self.threads = tuned.drawn_share, tuned.threads
        self.search_seed = learner_seed(seed)
        self.memory: dict[str, Array] = {}
        self._player: WorldPlayer | None = None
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
            self._current_player()  # so that an env that does not suit is refused at once

    def _setup_model(self) -> None:
        self._setup_lr_schedule()
        self.set_random_seed(self.seed)
        spaces = (self.observation_space, self.action_space)
        self.policy = self.policy_class(*spaces, self.lr_schedule, **self.policy_kwargs)
        self.policy = self.policy.to(self.device).requires_grad_(False)
        for weights in self.policy.rows.parameters():
            weights.zero_()

    @classmethod
    def load(cls, *args: Any, **options: Any) -> Any:
        """As in SB3. The keywords may change `seed`, and each setting but `hidden`."""
        if "hidden" in options:
            raise InputError("A stored network keeps its width. Leave hidden out.")
        changes = {name: options.pop(name) for name in SETTINGS if name in options}
        checked = load_settings("paired-ars", changes)
        if changes.pop("noise", None) is not None:
            options["delta_std_schedule"] = FloatSchedule(checked.noise)
        options |= {_NAMES_IN_ARS.get(name, name): getattr(checked, name) for name in changes}
        return super().load(*args, **options)

    def set_random_seed(self, seed: int | None = None) -> None:
        """Seed the search's worlds and changes too, from the next round on."""
        super().set_random_seed(seed)
        if seed is not None:
            self.seed, self.search_seed = seed, learner_seed(seed)

    @property
    def learned_phases(self) -> list[str]:
        """Those of "deployment" and "offloading" that it has searched."""
        parts = {"deployment": PLACING, "offloading": DISPATCH}
        return [phase for phase, part in parts.items() if f"{part.name}/shape" in self.memory]

    def _setup_learn(self, *args: Any, **options: Any) -> tuple[int, BaseCallback]:
        self._player = self._current_player()  # which refuses a misfit before anything is reset
        self._total_steps, callback = super()._setup_learn(*args, **options)
        return self._total_steps, callback

    def _current_player(self) -> WorldPlayer:
        """A player of the env's scenarios, as `set_options` may have switched them."""
        envs: Any = self.env
        if not isinstance(envs, EdgeVecEnv) or envs.interface != "stepwise":
            raise InputError(
                "PairedARS needs a stepwise EdgeVecEnv with nothing around it, such as "
                "EdgeVecEnv(1, 'paper', version=1). Give a wrapper as its wrapper= argument."
            )
        scenarios = current_scenarios(envs)
        controls, learned = {scenario.control for scenario in scenarios}, self.learned_phases
        if len(controls) > 1:
            raise InputError("PairedARS searches the same phases throughout. Give one control.")
        if len(learned) == 1 and controls != {*learned}:
            raise InputError(
                f"This PairedARS was trained with control={learned[0]!r}, and cannot go on with "
                f"{controls.pop()!r}. Give its env that control, or make a new model."
            )
        recipe = EnvRecipe(version=envs.version, wrapper=envs.wrapper)
        wanted, last = (scenarios, recipe, self.drawn_share), self._player
        if last is not None and (last.scenarios, last.recipe, last.drawn_share) == wanted:
            return last
        return WorldPlayer(*wanted)

    def learn(self, *args: Any, **options: Any) -> Any:
        """Train for `total_timesteps` env steps, such as 1e8. The arguments are those of ARS."""
        with suppress(_Stopped):
            super().learn(*args, **options)
        return self

    def _do_one_update(self, callback: BaseCallback, async_eval: Any) -> None:
        if async_eval is not None:
            raise InputError("PairedARS has threads of its own. Leave async_eval out.")
        callback.on_rollout_start()
        player = self._player = self._current_player()
        scorer = self.policy.rows.to_scorer()
        if scorer.weights.any() and not has_gates(scorer):
            raise InputError("PairedARS can go on only from weights that it has trained itself.")
        progress, player.steps, player.episodes = self.num_timesteps / self._total_steps, 0, 0
        step_size = self.lr_schedule(1 - progress) * (1 - (1 - LAST_STEP_SIZE) * progress)
        noise = self.delta_std_schedule(1 - progress)
        with ThreadPoolExecutor(self.threads) as player.pool:
            search = PairedSearch(player, self.memory, self.search_seed)
            scorer, mean_score = search.advance(scorer, self.n_delta, noise, step_size, progress)
        self.policy.rows.load_scorer(scorer)
        self.num_timesteps += player.steps
        envs: Any = self.env
        envs.note.renew(needs_wrapper=matters_in_play(player.changed))
        self.action_space = envs.action_space  # which has that note, for a zip
        self._n_updates += 1
        self.logger.record("rollout/mean_score", mean_score)
        self.logger.record("train/step_size", step_size)
        goes_on = end_round(callback, player.steps, player.episodes)
        callback.on_rollout_end()
        if not goes_on:  # ARS itself cannot be stopped by a callback
            callback.on_training_end()
            raise _Stopped

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "_player"]


class _Stopped(Exception):
    """A callback has asked to stop."""


def _build(job: Job, seed: int, steps_done: int) -> PairedARS:
    options = {name: getattr(job.settings, name) for name in SETTINGS}
    # Each round has a stream of its own, so a resumed run takes the same seed.
    seed = int(job.generator(MODEL).integers(2**32))
    return PairedARS(SharedRowPolicy, vec_env(job, len(job.scenarios)), seed=seed, **options)


def _start_from(job: Job, teacher: Policy) -> Scorer:
    """The teacher's own weights if this search made them, or else a pupil with gates."""
    (width,), layout = job.settings.hidden, job.layout
    own = teacher.scorer if isinstance(teacher, ScorerPolicy) else None
    shape = ((width,), layout)
    if isinstance(own, Scorer) and (own.hidden, own.layout) == shape and has_gates(own):
        return own
    narrower = job.settings.model_copy(update={"hidden": (width - NUM_GATES,)})
    pupil = imitate(replace(job, settings=narrower), teacher)
    weights = np.zeros((NUM_PHASES, count_weights((width,), layout)), np.float32)
    layers(weights, layout)[:, :, PLACING.units] = layers(pupil.weights, layout)
    return with_open_gates(Scorer((width,), weights, layout))


learn = ModelLearner(_build, _start_from)
