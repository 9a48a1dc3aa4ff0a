"""Writing observations. Every entry lies in [0, 1], and nothing here changes the dynamics."""
