"""How high a score can go: an upper bound for any scenario, and the optimum of small ones."""
