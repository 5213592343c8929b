"""One design and everything that the plant's data can say about it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.core.declarations import REGISTRY
from pyomo_snd.core.margin import Margin
from pyomo_snd.errors import InputError
from pyomo_snd.plant.observability.estimators import estimating_cutsets
from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.reconciliation import Reconciliation, reconcile
from pyomo_snd.plant.stream import finite

if TYPE_CHECKING:
    import pandas as pd


Observability = Literal["unobservable", "observable", "redundant"]


@dataclass(frozen=True)
class Estimate:
    """How well one stream is known. A figure is None when the data do not allow it.

    The sigmas of an unobservable stream are infinite, and so is the estimability of one that is forced to zero.
    """

    measured: bool
    observability: Observability
    estimability: float | None
    sigma: float | None = None
    residual_sigma: float | None = None
    reliability: float | None = None
    failure_rate: float | None = None
    worst_failure_rate: float | None = None


@dataclass(frozen=True)
class Design:
    """A set of sensors on a plant, the installed ones included. Figures are computed when first asked for.

    A design that came from a model also has its `margins` against each requirement, and in `figures` the
    model's own quantities, such as the system reliability or the loss.
    """

    plant: Plant = field(repr=False)
    sensors: tuple[str, ...]
    figures: Mapping[str, float] = field(default_factory=dict, hash=False)
    margins: tuple[Margin, ...] = field(default=(), repr=False, compare=False)
    worst_failure_rates: Mapping[str, float] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def mask(self) -> Mask:
        """One flag per stream of the plant, set where it is measured."""
        return self.plant.mask(self.sensors)

    @property
    def cost(self) -> float | None:
        """The price of the sensors that are not installed yet; None if the plant has no costs."""
        return float(self.plant.data("cost", "cost")[self.mask].sum()) if self.plant.has("cost") else None

    @property
    def violations(self) -> tuple[Margin, ...]:
        """The margins that are not met."""
        return tuple(margin for margin in self.margins if not margin.met)

    @property
    def feasible(self) -> bool:
        """Whether every margin is met."""
        return not self.violations

    @property
    def streams(self) -> Mapping[str, Estimate]:
        """The estimate of each stream, by name."""
        return self._table[0]

    @property
    def notes(self) -> tuple[str, ...]:
        """Why some figures in `streams` are None although the data allow them."""
        return self._table[1]

    def covariance(self, streams: Iterable[str] | None = None) -> Floats:
        """The covariance of the reconciled `streams` (default: all). An unobservable one has inf and NaNs."""
        chosen = np.array([self.plant.index(name) for name in (self.plant.names if streams is None else streams)])
        matrix = self._reconciliation.covariance(chosen, chosen)
        hidden = np.flatnonzero(~self._reconciliation.observable[chosen])
        matrix[hidden, :] = matrix[:, hidden] = np.nan
        matrix[hidden, hidden] = np.inf
        return matrix

    def reconcile(self, readings: Mapping[str, float]) -> dict[str, float]:
        """The best estimate of every stream from one reading of each sensor. An unobservable stream gets NaN.

        The balances are A z = 0, so for a plant that was linearised give deviations from its operating point.
        """
        given, values = dict(readings), np.zeros(len(self.plant))
        for name in self.plant.named(self.plant.mask(given, "readings") ^ self.mask):
            raise InputError(f"readings: {name} has {'no sensor' if name in given else 'a sensor and no reading'}")
        for name, reading in given.items():
            values[self.plant.index(name)] = finite(reading, f"the reading of {name}")
        return dict(zip(self.plant.names, self._reconciliation.estimates(values).tolist(), strict=True))

    def cutsets(self, stream: str) -> Iterator[tuple[str, ...]]:
        """Yield each minimal set of other sensors from which the balances give `stream`."""
        for sensors in estimating_cutsets(self.plant, self.mask, self.plant.index(stream)):
            yield tuple(self.plant.names[sensor] for sensor in sensors)

    def table(self) -> "pd.DataFrame":
        """`streams` as a pandas frame, without the columns that the data do not allow."""
        import pandas as pd

        frame = pd.DataFrame.from_dict({name: asdict(row) for name, row in self.streams.items()}, orient="index")
        return frame.dropna(axis="columns", how="all").rename_axis("stream")

    def draw(self) -> Any:
        """The flowsheet with this design on it. It shows inline in a notebook, and `save` writes an SVG file."""
        return REGISTRY.draw(self)

    @cached_property
    def _reconciliation(self) -> Reconciliation:
        return reconcile(self.plant, self.mask)

    @cached_property
    def _table(self) -> tuple[dict[str, Estimate], tuple[str, ...]]:
        plant, notes = self.plant, list[str]()
        columns: dict[str, list[Any]] = {"measured": self.mask.tolist()}
        for formulation in REGISTRY.formulations:
            if formulation.columns is not None:
                columns |= formulation.columns(self, notes)
        if self.worst_failure_rates:
            columns["worst_failure_rate"] = [self.worst_failure_rates[name] for name in plant.names]
        rows = (Estimate(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True))
        return dict(zip(plant.names, rows, strict=True)), tuple(notes)


def class_name(measured: bool, observability: str) -> str:
    """One of the five classes in `OF_DESIGN`."""
    if observability == "unobservable":
        return observability
    return ("measured" if measured else "inferred") + (", redundant" if observability == "redundant" else "")
