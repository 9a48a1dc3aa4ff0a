"""The path under which stored env specs name the single env."""

from sdaeto_env.envs.single import EdgeEnv

__all__ = ["EdgeEnv"]
