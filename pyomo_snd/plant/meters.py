"""A catalogue of meters, and the meters that it lets each stream have."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

from pyomo_snd.errors import InputError, listed, suggestion
from pyomo_snd.plant import limits
from pyomo_snd.plant.checks import SHOWN, check_percentages, warn
from pyomo_snd.plant.stream import SENSOR_DATA, Status, Stream, non_negative, percentage

EVERY_STREAM = "*"
OWN_TYPE = "sensor"
"""The type of the meter that a stream's own sensor data describe."""


@dataclass(frozen=True)
class Meter:
    """One row of a catalogue: a type of meter that may be bought, or one meter that is there already.

    Parameters
    ----------
    name
        The type, such as "coriolis".
    stream
        Where it is offered; None for every stream. A row for one stream overrides the same type's row for all.
    cost, sigma, reliability, failure_rate
        As for a `Stream`, except that `sigma` may also be a percentage of the stream's flow, such as "2%".
    status
        "candidate" may be bought, more than once if the stream has room. "installed" is one meter that is there
        already: it is free, and may be taken out. "forbidden" keeps the type off the stream.
    origin
        Where the row was read, for messages.
    """

    name: str
    stream: str | None = None
    _: KW_ONLY
    cost: float | None = None
    sigma: float | str | None = None
    reliability: float | None = None
    failure_rate: float | None = None
    status: Status = "candidate"
    origin: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"{self.origin or 'a meter'}: the meter's name is {self.name!r}; write some text")
        if not isinstance(self.stream, str | None):
            raise InputError(f"{self.place}: stream is {self.stream!r}; write one stream's name, or None for all")
        if self.stream in (EVERY_STREAM, ""):
            object.__setattr__(self, "stream", None)
        if self.status == "installed" and self.stream is None:
            raise InputError(f"{self.place}: an installed meter is on one stream; name that stream")
        self.on(Stream(self.name, flow=1.0))  # which checks the data

    @property
    def place(self) -> str:
        """How a message names this row, such as `meters.csv, row 3 (vortex)`."""
        return f"{self.origin} ({self.name})" if self.origin else f"meter {self.name}"

    def on(self, stream: Stream) -> Stream:
        """The stream, with this meter's data in place of its own."""
        sigma = self.sigma
        if isinstance(sigma, str):
            percent = non_negative(percentage(sigma, f"{self.place}: sigma"), f"{self.place}: sigma")
            if stream.flow is None:
                raise InputError(f"{self.place}: sigma is {percent:g}% of the flow, but {stream.place} has no flow")
            sigma = percent / 100 * abs(stream.flow)
        return replace(
            stream,
            cost=self.cost,
            sigma=sigma,
            reliability=self.reliability,
            failure_rate=self.failure_rate,
            status=self.status,
            origin=self.origin or "the catalogue",
        )


@dataclass(frozen=True)
class Slot:
    """One meter that a design may have: the `copy`-th of its `type` on a stream, counting from 1.

    `data` is the stream with this meter's cost, sigma and so on. Its status is "installed" only for a meter that must
    stay, and "forbidden" for the one slot of a stream that can have no meter.
    """

    type: str
    copy: int
    data: Stream = field(repr=False)
    existing: bool = False
    """Whether the meter is there already."""

    @property
    def stream(self) -> str:
        """The stream's name."""
        return self.data.name

    @property
    def price(self) -> float | None:
        """What the design pays for it: nothing if it is there already, and None if no cost is given."""
        return 0.0 if self.existing else self.data.cost

    @property
    def label(self) -> str:
        """A name that tells it from every other slot, such as "S1 (vortex)" or "S1 (vortex 2)"."""
        return f"{self.stream} ({self.type}{f' {self.copy}' if self.copy > 1 else ''})"


def slots_of(streams: Sequence[Stream], catalogue: Sequence[Meter], where: str) -> tuple[Slot, ...]:
    """Every meter that a design may have: first one for each stream, in the streams' order, and then the rest."""
    rows = _rows_by_stream(streams, catalogue, where)
    firsts: list[Slot] = []
    rest: list[Slot] = []
    for stream in streams:
        first, *others = _slots_on(stream, rows[None], rows.get(stream.name, []), bool(catalogue))
        firsts.append(first)
        rest += others
        limits.check(len(streams) + len(rest), limits.STREAMS, "possible meters", where)
    relative = {meter.name for meter in catalogue if isinstance(meter.sigma, str)}
    idle = (slot.stream for slot in firsts + rest if slot.type in relative and slot.data.flow == slot.data.sigma == 0)
    check_percentages(where, "sigma", list(dict.fromkeys(idle)))
    there = Counter(slot.stream for slot in firsts + rest if slot.existing)
    if crowded := [stream.name for stream in streams if there[stream.name] > stream.max_meters]:
        warn(f"{where}: more meters are installed than max_meters allows on {listed(crowded, SHOWN)}, so some must go")
    return (*firsts, *rest)


def _rows_by_stream(streams: Sequence[Stream], catalogue: Sequence[Meter], where: str) -> dict[str | None, list[Meter]]:
    by_name = {stream.name: stream for stream in streams}
    rows: dict[str | None, list[Meter]] = {None: []}
    offers: dict[tuple[str | None, str], Meter] = {}
    for meter in catalogue:
        if not isinstance(meter, Meter):
            raise InputError(f"{where}: meters must be Meter objects, not {type(meter).__name__}")
        if meter.stream is not None and meter.stream not in by_name:
            hint = suggestion(meter.stream, list(by_name))
            raise InputError(f"{meter.place}: {where} has no stream {meter.stream!r}{hint}")
        if meter.status == "installed" and by_name[meter.stream or ""].status == "forbidden":
            raise InputError(f"{meter.place}: it is installed on {meter.stream}, which is forbidden; change one status")
        if meter.status != "installed":
            if (first := offers.get((meter.stream, meter.name))) is not None:
                raise InputError(
                    f"{meter.place}: this type is listed twice for {meter.stream or 'every stream'}"
                    f"{first.origin and f', also at {first.origin}'}; keep one row"
                )
            offers[meter.stream, meter.name] = meter
        rows.setdefault(meter.stream, []).append(meter)
    return rows


def _slots_on(stream: Stream, general: list[Meter], own: list[Meter], has_catalogue: bool) -> list[Slot]:
    """The meters that are there, and then as many of each type on offer as there is room for."""
    fixed = stream.status == "installed"
    meters = [(OWN_TYPE, stream, True)] * fixed
    for meter in (meter for meter in own if meter.status == "installed"):
        meters.append((meter.name, replace(meter.on(stream), status="candidate", cost=0.0), True))
    room = 0 if stream.status == "forbidden" else stream.max_meters - fixed
    for name, data in _offers(stream, general, own, has_catalogue) if room else ():
        meters += [(name, data, False)] * room
    copies: Counter[str] = Counter()
    slots = []
    for name, data, existing in meters or [(OWN_TYPE, replace(stream, status="forbidden"), False)]:
        copies[name] += 1
        slots.append(Slot(name, copies[name], data, existing))
    return slots


def _offers(
    stream: Stream, general: list[Meter], own: list[Meter], has_catalogue: bool
) -> Iterator[tuple[str, Stream]]:
    """The types that may be bought for a stream. One more like its installed sensor needs a price."""
    rows = {meter.name: meter for meter in general + own if meter.status != "installed"}
    if stream.status == "installed":
        described = stream.cost is not None
    else:
        described = not has_catalogue or any(getattr(stream, column) is not None for column in SENSOR_DATA)
    if described and OWN_TYPE in rows:
        raise InputError(f"{rows[OWN_TYPE].place}: {OWN_TYPE!r} names the sensor of {stream.place}; rename this type")
    if described:
        yield OWN_TYPE, replace(stream, status="candidate")
    yield from ((name, meter.on(stream)) for name, meter in rows.items() if meter.status == "candidate")
