"""Hand-made policies. They read the env's view and play through its actions."""
