"""Stable-Baselines3: vector envs, policies, reward wrappers, and users' models and zips."""
