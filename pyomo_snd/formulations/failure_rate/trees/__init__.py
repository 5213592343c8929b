"""The solver `trees`, and the methods on spanning trees that it shares with the other solvers.

- `solver.py`: the solver itself.
- `annealing.py`: good trees, found quickly.
- `light_cutsets.py`: the cutsets that a threshold on the failure rate allows.
- `branches.py`: the dynamic programme that puts trees together from those cutsets.
- `partition.py`: its last step, when the tree must be the cheapest.
- `thresholds.py`: which threshold to try next.
"""
