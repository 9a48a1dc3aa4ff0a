"""Only a path that the zips of earlier releases name."""
