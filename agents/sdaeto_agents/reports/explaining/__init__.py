"""Why one policy scored less than another, from their episodes in the same world."""
