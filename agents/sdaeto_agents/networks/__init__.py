"""Networks for playing and for learning, agent folders, and the shipped agents."""
