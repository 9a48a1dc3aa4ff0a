"""The rules of the model, compiled: one module for each, and `step.py` to put them in order."""
