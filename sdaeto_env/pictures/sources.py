"""What a picture is drawn from. Envs render through this package, so it knows them by shape."""

from typing import Any

from sdaeto_env.episode.log import EpisodeLog
from sdaeto_env.support.errors import InputError


def bare_env(env: Any) -> Any:
    """The env under any wrappers."""
    core = getattr(env, "unwrapped", env)
    if not hasattr(core, "snapshot"):
        raise InputError(
            f"A picture needs one sdaeto env, not a {type(core).__name__}. "
            'Make it with gym.make("SDAETO-v0").'
        )
    return core


def log_of(env: Any) -> EpisodeLog:
    """The log of an env, or a log as it is."""
    return env if isinstance(env, EpisodeLog) else bare_env(env).episode_log()
