"""The path under which stored env specs name the vector env."""

from sdaeto_env.envs.vector import EdgeVectorEnv

__all__ = ["EdgeVectorEnv"]
