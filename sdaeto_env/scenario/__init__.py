"""Validated, frozen parameters and the presets."""
