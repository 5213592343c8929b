"""Seeded flowsheets of any size that look like a process site: linked trains with recycles and bypasses.

Every step keeps each unit balanced, and flows are whole hundredths, so rounding never opens a balance.
"""

from collections import deque
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

from pyomo_snd.errors import InputError
from pyomo_snd.plant import limits
from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.stream import ENVIRONMENT, Stream, whole

FEWEST_STREAMS = 2

# A pair is the range from which a number is drawn. Flows are in hundredths.
_TRAIN_STREAMS = (8, 18)
_UNITS_PER_STREAM = (0.4, 0.55)
_PRODUCTS_DRAWN = (1, 3)  # how many products of earlier trains feed a train
_NEARBY = 8  # they are among this many of the latest, so that links are local, as on a real site
_FEED = (5_000, 50_000)
_SMALL_FLOW = 2_000  # a train that would start with less gets a fresh feed as well
_FRESH_FEED_CHANCE = 0.3  # and so does this share of the others
_LOOP_UNITS = (2, 4)  # how far a recycle or a bypass reaches
_SIDE_STREAMS = {"product": 4, "feed": 2, "recycle": 2, "bypass": 1}  # how common each kind is
_SIDE_FLOWS = {"product": (0.1, 0.45), "feed": (0.1, 0.6), "recycle": (0.2, 1.5), "bypass": (0.05, 0.3)}  # of the line
_PRICE_EXPONENT = 0.3  # a meter's price grows as this power of its flow
_PRICE_SCATTER = (0.8, 1.25)
_FAILURE_SCATTER = (0.7, 1.4)
_REPAIR_RATE = 100  # in the units of the failure rates; a meter's reliability is the share of time that it works


class _Meter(NamedTuple):
    """A type of flow meter: its price on a flow of 100, its relative error, and how often it fails."""

    price: float
    error: float
    failure_rate: float


_METERS = (_Meter(12, 0.025, 16), _Meter(18, 0.02, 12), _Meter(25, 0.015, 9), _Meter(40, 0.01, 5))


@dataclass
class _Pipe:
    source: str | None
    target: str | None
    flow: int


def generate_plant(streams: int, seed: int = 0) -> Plant:
    """Make a random flowsheet that looks like a process site, for tests and benchmarks.

    The plant is a chain of *trains*, each fed by products of the trains just before it. A train is a line of units
    with side feeds, side products, recycles and bypasses. Flows are positive and balance at every unit. Each
    stream has one of four types of meter: a dearer type is more precise and fails less, and price grows with flow.

    Parameters
    ----------
    streams : int
        The number of streams, at least 2.
    seed : int, default 0
        The same seed gives the same plant.

    Returns
    -------
    Plant
        Its streams are S1, S2 and so on, each with a flow, cost, sigma, reliability and failure rate.

    Raises
    ------
    InputError
        If either argument is not a whole number, or there are too few or too many streams.

    Examples
    --------
    >>> plant = snd.generate_plant(30, seed=1)
    >>> len(plant), plant.is_flowsheet
    (30, True)
    """
    streams, seed = whole(streams, "the number of streams"), whole(seed, "the seed")
    if streams < FEWEST_STREAMS:
        raise InputError(f"the number of streams is {streams}; a flowsheet needs at least {FEWEST_STREAMS}")
    limits.check(streams, limits.STREAMS, "streams", f"a flowsheet of {streams:,} streams")
    site = _Site(Random(seed))
    while left := streams - len(site.pipes):
        size = site.random.randint(*_TRAIN_STREAMS)
        site.add_train(size if left - size >= _TRAIN_STREAMS[0] else left)
    metered = [_metered(f"S{number}", pipe, site.random) for number, pipe in enumerate(site.pipes, start=1)]
    return Plant(metered, name=f"generated_{streams}_seed_{seed}")


class _Site:
    """A flowsheet under construction."""

    def __init__(self, random: Random) -> None:
        self.random = random
        self.pipes: list[_Pipe] = []
        self.units = 0
        self.products: deque[_Pipe] = deque(maxlen=_NEARBY)

    def add_train(self, size: int) -> None:
        """Add a line of units and its side streams: `size` new streams in all."""
        end = len(self.pipes) + size
        units = [f"U{self.units + i + 1}" for i in range(max(1, round(size * self.random.uniform(*_UNITS_PER_STREAM))))]
        self.units += len(units)
        drawn = [self._draw_product() for _ in range(min(len(self.products), self.random.randint(*_PRODUCTS_DRAWN)))]
        flow = drawn[0].flow if drawn else 0
        if flow < _SMALL_FLOW or self.random.random() < _FRESH_FEED_CHANCE:
            flow += self._pipe(None, units[0], self.random.randint(*_FEED)).flow
        line = [self._pipe(unit, onward, flow) for unit, onward in zip(units, [*units[1:], None], strict=True)]
        for position, product in enumerate(drawn):
            inlet = self.random.randrange(len(line)) if position else 0
            product.target = units[inlet]
            if position:
                _shift(line[inlet:], product.flow)
        # Side streams go first to the units that have none, so that few units have just one inlet and one outlet.
        spots = self.random.sample(range(len(line)), len(line))
        for turn in range(end - len(self.pipes)):
            self._add_side_stream(line, spots[turn % len(spots)])
        self.products.append(line[-1])

    def _add_side_stream(self, line: list[_Pipe], spot: int) -> None:
        """Attach a stream to the unit that `line[spot]` leaves, and rebalance the line."""
        (kind,) = self.random.choices(list(_SIDE_STREAMS), list(_SIDE_STREAMS.values()))
        unit, onward = line[spot].source, line[spot:]
        loop = onward[:-1][: self.random.randint(*_LOOP_UNITS)]
        if kind == "recycle" and loop:
            _shift(loop, self._pipe(loop[-1].target, unit, self._share(loop, "recycle")).flow)
        elif kind == "bypass" and loop:
            _shift(loop, -self._pipe(unit, loop[-1].target, self._share(loop, "bypass")).flow)
        elif kind == "feed":
            _shift(onward, self._pipe(None, unit, self._share(onward, "feed")).flow)
        else:
            self.products.append(self._pipe(unit, None, self._share(onward, "product")))
            _shift(onward, -self.products[-1].flow)

    def _draw_product(self) -> _Pipe:
        self.products.rotate(self.random.randrange(len(self.products)))
        return self.products.pop()

    def _share(self, pipes: list[_Pipe], kind: str) -> int:
        """The flow of a side stream of this `kind`: a random share of the least flow in `pipes`."""
        return max(1, int(min(pipe.flow for pipe in pipes) * self.random.uniform(*_SIDE_FLOWS[kind])))

    def _pipe(self, source: str | None, target: str | None, flow: int) -> _Pipe:
        self.pipes.append(_Pipe(source, target, flow))
        return self.pipes[-1]


def _shift(pipes: list[_Pipe], change: int) -> None:
    for pipe in pipes:
        pipe.flow += change


def _metered(name: str, pipe: _Pipe, random: Random) -> Stream:
    meter, flow = random.choice(_METERS), pipe.flow / 100
    failure_rate = round(meter.failure_rate * random.uniform(*_FAILURE_SCATTER))
    return Stream(
        name,
        pipe.source or ENVIRONMENT,
        pipe.target or ENVIRONMENT,
        flow=flow,
        cost=max(1, round(meter.price * (flow / 100) ** _PRICE_EXPONENT * random.uniform(*_PRICE_SCATTER))),
        sigma=round(meter.error * flow, 6),
        reliability=round(1 / (1 + failure_rate / _REPAIR_RATE), 3),
        failure_rate=failure_rate,
    )
