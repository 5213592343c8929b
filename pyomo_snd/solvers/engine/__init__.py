"""What all solvers share. A model passes through three forms on its way to a result.

1. `reading` makes a `Program` of it: a *column* for each variable, a *row* for each constraint, and the components.
2. `tightening` takes out its big-Ms, and it becomes a `Task`: arrays, and an oracle for each component.
3. A solver works on a `Run`, which holds the task, the best solution and the bound, and alone decides the status.

`driver` leads a model through these, under one `clock`. `cases`, `scaling` and `completion` keep a solver's tolerances
from spoiling its answer. `heuristics` finds first designs, and `levels` optimises a metric as a series of limits on it.
The `companion` of a branch and cut gives turns to `annealing`, and to the bounds from `windows` and `parts`.
"""
