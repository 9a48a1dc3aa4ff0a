"""`group-ppo`: PPO without a critic, in which plays of one world are each other's baseline."""
