"""The solver `downward`, a branch and bound that starts from every sensor and removes them.

- `solver.py`: the solver itself.
- `rules.py`: the model as rows on the sensors and the loss.
- `start.py`, `exchange.py`: first designs, and their improvement.
- `relaxation.py`: a first bound.
- `presolve.py`: an order among streams in series.
- `search.py`: the tree, which uses `removal.py` for its bounds and `spanning.py` to fix sensors.
"""
