"""The things that a study can be asked about."""

import os
from collections.abc import Iterable
from typing import TypeAlias

from pyomo.core.base.block import BlockData

from pyomo_snd.errors import InputError
from pyomo_snd.formulations.from_problem import build_model, model_without_objective
from pyomo_snd.formulations.problem import Problem
from pyomo_snd.io.problems.problem_file import read_for
from pyomo_snd.plant.plant import Plant

Source: TypeAlias = str | os.PathLike[str] | Problem | BlockData
"""A problem file, a stream table, a built-in case's name, a Problem, or a Pyomo model."""


def opened(source: Source, objectives: Iterable[object] = ()) -> Problem | BlockData:
    """The source, with a file read. Reading is no part of a solve's time."""
    if isinstance(source, str | os.PathLike):
        return read_for(source, objectives)
    if not isinstance(source, Problem | BlockData):
        raise InputError(f"expected a path, a case's name, a Problem or a Pyomo model, not {type(source).__name__}")
    return source


def model_of(source: Source, objectives: Iterable[object] = ()) -> BlockData:
    """The source as a model. One built here also gets the components for the `objectives` that are names."""
    objectives = list(objectives)
    source = opened(source, objectives)
    if isinstance(source, Problem):
        return build_model(source, objectives=[name for name in objectives if isinstance(name, str)])
    return source


def model_to_judge(source: Source | Plant) -> BlockData:
    """The source as a model against which to judge a given design. For that, the plant need not have costs."""
    source = Problem(source) if isinstance(source, Plant) else opened(source)
    costless = isinstance(source, Problem) and source.objective == "cost" and not source.plant.has("cost")
    return model_without_objective(source) if costless else model_of(source)
