"""What every policy is: one `predict`, the conditions that it was made for, and its episodes."""
