"""A plant: its streams, and the balances that tie them together."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pyomo_snd import tolerances
from pyomo_snd.arrays import Floats, Mask
from pyomo_snd.errors import InputError, UnsupportedError, suggestion
from pyomo_snd.plant.balances import Balances
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.rounded_rows import without_rounded_rows
from pyomo_snd.plant.stream import Stream, non_negative

Column = Literal["cost", "sigma", "reliability", "failure_rate"]


class Plant:
    """Streams, and either the flowsheet that their ends describe or general linear `balances` A z = 0.

    `balances` has one column per stream, in the streams' order. A row that follows from the others to within its
    digits is left out with a warning, unless `keep_balances` is true; another plant's `balances` are taken as they
    are. A plant does not change once made.
    """

    def __init__(
        self,
        streams: Iterable[Stream],
        balances: Balances | ArrayLike | None = None,
        name: str = "plant",
        *,
        keep_balances: bool = False,
    ) -> None:
        self.streams = tuple(streams)
        self.name = name
        self.names = tuple(stream.name for stream in self.streams)
        self._index: dict[str, int] = {}
        self._data: dict[Column, Floats] = {}
        if not self.streams:
            raise InputError(f"{name}: there are no streams")
        for position, stream in enumerate(self.streams):
            if self._index.setdefault(stream.name, position) != position:
                first = self[stream.name].origin or "an earlier stream"
                raise InputError(f"{stream.place}: duplicate name, also used by {first}")
        self.space: Flowsheet | Balances
        """The balances as a graph if the plant is a flowsheet, and as a matrix otherwise."""
        if balances is None:
            if not any(stream.source or stream.target for stream in self.streams):
                raise InputError(f"{name}: no stream has a unit at either end; give from and to, or balances")
            self.space = Flowsheet([(stream.source, stream.target) for stream in self.streams])
        else:
            self.space = balances if isinstance(balances, Balances) else Balances(balances)
            if self.space.size != len(self):
                raise InputError(f"{name}: the balances have {self.space.size} columns for {len(self)} streams")
            if self.space is not balances:
                self.space = without_rounded_rows(self.space, name, keep_balances)

    def __len__(self) -> int:
        return len(self.streams)

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def __getitem__(self, name: str) -> Stream:
        return self.streams[self.index(name)]

    def __repr__(self) -> str:
        return f"<Plant {self.name}: {len(self)} streams, {self.space.dimension} of them free>"

    def __deepcopy__(self, memo: dict[int, Any]) -> "Plant":
        return self

    @property
    def is_flowsheet(self) -> bool:
        """Whether the balances come from a graph of units."""
        return isinstance(self.space, Flowsheet)

    def flowsheet(self, purpose: str) -> Flowsheet:
        """The plant's graph, or an error saying that `purpose` needs one."""
        if not isinstance(self.space, Flowsheet):
            raise UnsupportedError(
                f"{purpose} needs a flowsheet (streams with from and to), and {self.name} has general balances"
            )
        return self.space

    @cached_property
    def balances(self) -> Balances:
        """The balances as a dense matrix. For a flowsheet, inflow less outflow of each unit."""
        if isinstance(self.space, Balances):
            return self.space
        incidence = np.zeros((len(self.space.units), len(self)))
        incidence[self.space.head, range(len(self))] += 1
        incidence[self.space.tail, range(len(self))] -= 1
        return Balances(incidence[1:], self.space.units[1:])

    def index(self, name: str, where: str = "") -> int:
        """The position of a stream. An unknown name is an error that starts with `where`."""
        if name not in self._index:
            hint = suggestion(name, self.names)
            raise InputError(f"{where + ': ' if where else ''}{self.name} has no stream {name!r}{hint}")
        return self._index[name]

    def mask(self, names: Iterable[str], where: str = "") -> Mask:
        """One flag per stream, set for `names`."""
        if isinstance(names, str):
            raise InputError(f"{where or self.name}: give a list of stream names, not the text {names!r}")
        flags = np.zeros(len(self), dtype=bool)
        flags[[self.index(name, where) for name in names]] = True
        return flags

    def named(self, mask: Mask) -> tuple[str, ...]:
        """The names of the flagged streams."""
        return tuple(self.names[position] for position in np.flatnonzero(mask))

    @cached_property
    def installed(self) -> Mask:
        """The streams that are always measured."""
        return _frozen(np.array([stream.status == "installed" for stream in self.streams]))

    @cached_property
    def allowed(self) -> Mask:
        """The streams that may be measured, the installed ones included."""
        return _frozen(np.array([stream.status != "forbidden" for stream in self.streams]))

    def has(self, column: Column) -> bool:
        """Whether `column` is filled for every sensor that a design may use. An installed one needs no cost."""
        return column in self._data or not self._lacking(column)

    def data(self, column: Column, purpose: str) -> Floats:
        """A column of sensor data, or an error naming a sensor that lacks it and the `purpose` that needs it.

        An installed sensor costs 0. A forbidden stream's values are placeholders that no design uses.
        A sigma of 0 is given as `exact_sigma`.
        """
        if column in self._data:
            return self._data[column].copy()
        if lacking := self._lacking(column):
            if all(getattr(stream, column) is None for stream in self.streams):
                raise InputError(f"{self.name}: {purpose} needs a {column} column, or a default for {column}")
            raise InputError(f"{lacking[0].place}: {column} is empty, and {purpose} needs it")
        values = np.array([getattr(stream, column) or 0.0 for stream in self.streams])
        if column == "cost":
            values[self.installed] = 0
        if column == "sigma":
            values[values == 0] = self.exact_sigma
        self._data[column] = values
        return values.copy()

    @cached_property
    def exact_sigma(self) -> float:
        """The tiny positive number that stands for a sigma of zero, since reconciliation divides by sigma."""
        return tolerances.EXACT_SENSOR * min((s.sigma for s in self.streams if s.sigma), default=1.0)

    def absolute(self, name: str, amount: float | str, what: str) -> float:
        """A standard deviation in the stream's own units, from a number or from text such as "2%" of its flow."""
        stream = self.streams[self.index(name, what)]
        what = f"{what} of {name}"
        if not isinstance(amount, str):
            return non_negative(amount, what)
        percent = non_negative(percentage(amount, what), what)
        if stream.flow is None:
            raise InputError(f"{stream.place}: flow is empty, and {what} is a percentage of it")
        return percent / 100 * abs(stream.flow)

    def _lacking(self, column: Column) -> list[Stream]:
        exempt = ("forbidden", "installed") if column == "cost" else ("forbidden",)
        return [s for s in self.streams if getattr(s, column) is None and s.status not in exempt]


def percentage(text: str, what: str) -> float:
    """The number in a percentage: 2.5 for "2.5%". Any other text is an error that starts with `what`."""
    number, sign, rest = text.strip().partition("%")
    try:
        if sign and not rest:
            return float(number)
    except ValueError:
        pass
    raise InputError(f"{what} is {text!r}; write a number, or a percentage such as '2%'")


def _frozen(mask: Mask) -> Mask:
    mask.flags.writeable = False
    return mask
