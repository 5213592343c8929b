"""The solver `downward`."""

from pyomo_snd.solvers.task import Task


def suits(task: Task) -> bool:
    """Whether `auto` should choose this solver."""
    return False
