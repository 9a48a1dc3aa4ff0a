"""The strongest hand-made rival: it builds a few plans greedily and keeps the best forecast."""
