"""Which sets of sensors leave one stream observable.

- `contraction.py`: the graph of the sensors that matter to one stream of a flowsheet
- `sweep.py`: deciding observability one sensor at a time
- `diagram.py`: a sweep's steps, kept as a decision diagram
- `estimators.py`: the minimal sets of sensors that estimate a stream
"""
