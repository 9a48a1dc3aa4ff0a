"""The default learner: a random search over the weights, judged by pairs in the same world."""
