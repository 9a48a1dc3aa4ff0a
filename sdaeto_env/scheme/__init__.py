"""The formulas and algorithms of SD-AETO, usable without the environment."""
