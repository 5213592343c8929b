"""A whole design problem as data: what a problem file holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from pyomo_snd.plant.plant import Plant

Objective = Literal["cost", "reliability", "failure_rate", "robustness", "loss"]
OBJECTIVES: tuple[Objective, ...] = get_args(Objective)
Matrix = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Uncertainty:
    """What is in doubt about failure rates.

    `known` gives the worst-case rate of some sensors. The rate of every `unknown` sensor may rise by the same
    amount e, from 0 to `max_increase`, in multiples of `step` (continuously if None).
    """

    known: Mapping[str, float] = field(default_factory=dict)
    unknown: Sequence[str] = ()
    max_increase: float | None = None
    step: float | None = None


@dataclass(frozen=True)
class LossData:
    """The economics of estimation error: `inputs`, `disturbances`, `Juu` and `Jud`; or `variables` and `weights`."""

    inputs: Sequence[str] = ()
    disturbances: Sequence[str] = ()
    Juu: Matrix | None = None
    Jud: Matrix | None = None
    variables: Sequence[str] = ()
    weights: Matrix | None = None


@dataclass(frozen=True)
class Problem:
    """A plant, an objective and requirements. Requirements are by stream name, and sigmas are absolute."""

    plant: Plant
    objective: Objective = "cost"
    budget: float | None = None
    max_sensors: int | None = None
    key_streams: Sequence[str] | None = None
    min_reliability: Mapping[str, float] = field(default_factory=dict)
    min_estimability: Mapping[str, int] = field(default_factory=dict)
    max_sigma: Mapping[str, float] = field(default_factory=dict)
    max_residual_sigma: Mapping[str, float] = field(default_factory=dict)
    max_failure_rate: float | None = None
    max_worst_failure_rate: float | None = None
    uncertainty: Uncertainty | None = None
    loss: LossData | None = None
    name: str = "problem"
