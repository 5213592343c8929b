"""Cones and matrix inequalities in any Pyomo model, and the solvers that work on their relaxation.

- `matrix_inequality.py`: the component. `recognition.py`: the second-order cone in a nonlinear constraint.
- `bridge.py`: a task as a conic program. `relaxation.py` hands that to Clarabel, and `cbf.py` writes it to a file.
- `cuts.py`, `outer.py`: cones as cuts, for SCIP and HiGHS.
- `tree.py`, `diving.py`, `branching.py`: the solvers `conic` and `conic-heuristic`.
"""
