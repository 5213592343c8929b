"""What the requirements with one limit per stream have in common."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
from pyomo.core import Any as AnyValue
from pyomo.core import Param, Set

from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.core.lazy import Context
from pyomo_snd.core.margin import Margin
from pyomo_snd.core.oracle import MonotoneOracle, Oracle
from pyomo_snd.core.requirement import Cut, Requirement, cuts_of
from pyomo_snd.plant.plant import Column

Limit = float | str
Limits = Limit | Mapping[str, Limit]


class StreamRequirement(Requirement):
    """`limits` is one value for every stream, or a mapping by stream name.

    Once added to a network they are in the mutable parameter `limit[stream]`, which may change between solves.
    """

    quantity: str
    limit_sense: Literal[">=", "<="]
    _needs: Column | None = None

    def __init__(self, limits: Limits, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        given: Any = limits  # a pandas Series is no Mapping, but serves as one
        self._given = dict(given) if hasattr(given, "keys") else given

    def construct(self, data: Any = None) -> None:
        super().construct(data)
        if self.component("limit") is None and self.parent_block() is not None:
            self._declare()

    def _declare(self) -> None:
        given = self._given if isinstance(self._given, dict) else dict.fromkeys(self.plant.names, self._given)
        if self._needs:
            self.plant.data(self._needs, self.name)
        self.plant.mask(given, self.name)
        limits = {stream: self._checked(stream, limit) for stream, limit in given.items()}
        self.streams = Set(initialize=list(limits))
        self.limit = Param(self.streams, initialize=limits, mutable=True, within=AnyValue)

    def replace_limits(self, limits: Mapping[str, Limit]) -> None:
        """Ask for these limits, on these streams, in place of the present ones."""
        self.del_component("limit")
        self.del_component("streams")
        self._given = dict(limits)
        self._declare()

    def current_limits(self) -> tuple[Ints, Floats]:
        """The positions of the streams, and their limits as they stand now."""
        if self.component("limit") is None:
            self._declare()
        plant = self.plant
        streams = np.array([plant.index(name) for name in self.streams], dtype=np.intp)
        return streams, np.array([self._checked(name, limit.value) for name, limit in self.limit.items()], dtype=float)

    def _checked(self, stream: str, limit: Any) -> float:
        """The limit as a number, or an error."""
        raise NotImplementedError

    def _kernel(self) -> MonotoneOracle:
        """The oracle for the limits as they stand now."""
        raise NotImplementedError

    def _measure(self, measured: Mask, streams: Ints, limits: Floats) -> Iterable[tuple[float | None, bool]]:
        """For each stream its figure (None if too costly to find) and whether that meets the limit."""
        raise NotImplementedError

    def _stream_margins(self, sensors: Iterable[str]) -> list[Margin]:
        (streams, limits), plant, name = self.current_limits(), self.plant, self.name
        figures = self._measure(plant.mask(sensors, name), streams, limits)
        return [
            Margin(name, bool(met), self.quantity, plant.names[stream], value, self.limit_sense, limit)
            for stream, limit, (value, met) in zip(streams.tolist(), limits.tolist(), figures, strict=True)
        ]

    def check(self, sensors: frozenset[str]) -> bool:
        return all(margin.met for margin in self._stream_margins(sensors))

    def separate(self, point: Mapping[str, float]) -> Iterable[Cut]:
        return cuts_of(self.plant, self._kernel(), point)

    def margins(self, sensors: frozenset[str]) -> list[Margin]:
        return self._stream_margins(sensors) + (super().margins(sensors) if self._overrides("check") else [])

    def make_oracle(self, context: Context) -> Oracle | None:
        if self._overrides("check") or self._overrides("separate"):
            return super().make_oracle(context)
        if "oracle" not in context.memory:
            context.memory["oracle"] = self._kernel()
        return context.memory["oracle"]

    def _overrides(self, method: str) -> bool:
        """Whether a user's subclass has changed `method`, which the fast kernel would not know."""
        return getattr(type(self), method) is not getattr(StreamRequirement, method)
