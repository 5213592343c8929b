"""A whole design problem as data: what a problem file holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar

from pyomo_snd.core.declarations import REGISTRY
from pyomo_snd.errors import suggestion
from pyomo_snd.formulations.failure_rate.section import Uncertainty
from pyomo_snd.formulations.loss.section import LossData
from pyomo_snd.plant.plant import Plant

_Class = TypeVar("_Class", bound=type)


def is_given(value: Any) -> bool:
    """Whether the value of a key asks for anything: it is neither None nor an empty dict."""
    return value is not None and not (isinstance(value, dict) and not value)


def _with_further_keys(cls: _Class) -> _Class:
    """Let a dataclass's constructor, and so `dataclasses.replace`, take the declared keys that are not fields."""
    initialise, own = vars(cls)["__init__"], [one.name for one in fields(cls)]

    @wraps(initialise)
    def __init__(self: Any, *args: Any, further: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        known = [key for key in (*REGISTRY.requirements, *REGISTRY.limits, *REGISTRY.sections) if key not in own]
        given = dict(further or {}) | {key: keywords.pop(key) for key in list(keywords) if key not in own}
        for key in given.keys() - known:
            raise TypeError(f"unexpected argument {key!r}{suggestion(key, [*own, *known])}")
        initialise(self, *args, **keywords, further={key: given[key] for key in known if is_given(given.get(key))})

    cls.__init__ = __init__  # type: ignore[misc]
    return cls


@_with_further_keys
@dataclass(frozen=True)
class Problem:
    """A plant, an objective and requirements. Requirements are by stream name, and sigmas are absolute.

    Every key and section that a formulation declares is a keyword of the constructor and of `dataclasses.replace`,
    and an attribute. Those that have no field of their own are kept in `further`.
    """

    plant: Plant
    objective: str = "cost"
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
    further: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    if not TYPE_CHECKING:  # or a type checker would accept any attribute

        def __getattr__(self, name: str) -> Any:
            if name in REGISTRY.requirements:
                return self.further.get(name, {})
            if name in REGISTRY.limits or name in REGISTRY.sections:
                return self.further.get(name)
            raise AttributeError(f"a Problem has no attribute {name!r}")
