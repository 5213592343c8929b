"""What all solvers share: reading a model, checking a point, the state of a run, the clock and the heuristics."""
