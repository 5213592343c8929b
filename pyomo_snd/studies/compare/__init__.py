"""Many solves, each in a process apart from the caller: what comparisons and sweeps are made of."""
