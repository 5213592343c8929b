"""Which searches to run for precision cuts, and which of their cuts to keep."""

import math
from dataclasses import replace

import numpy as np

from pyomo_snd.arrays import Floats, Ints, Mask
from pyomo_snd.core.oracle import Row
from pyomo_snd.formulations.precision.circulations import Batch, best_settled, knapsack_cuts
from pyomo_snd.formulations.precision.neighbourhoods import Neighbourhoods, neighbourhoods
from pyomo_snd.plant.flowsheet import Flowsheet
from pyomo_snd.plant.plant import Plant

_WHOLE = 100  # up to this many streams a plant is searched whole, and beyond it near each key stream
_FIRST_CYCLES, _MOST_CYCLES = 28, 100  # the size of a neighbourhood, which grows when it proves too small
_ALIKE = 4.0  # keys whose limits on the variance are within this factor share a circuit
_GREEDY_SEARCHES = 10  # in one round, unless there are more keys
_REFITS = 24  # in one round
_SEEDS = 500  # cuts remembered as starting points
_CUTS_PER_KEY = 4  # in one round
_WORTHWHILE = 0.01  # the least violation of a cut

# These were set by trial. They only steer the searches, and cannot make a cut wrong.
_MEMORY = 0.8  # the weight of earlier rounds in the running average of x
_FOR_RECENT_USE, _FOR_CHEAPNESS = 0.05, 1e-3  # what is added to x, to rank the sensors that it leaves tied
_UNSHAKEN = 0.01  # the share of the noise that each key's first greedy search gets
_IN_USE, _CROWDED = 0.01, 0.7  # a neighbourhood is widened once it has this many sensors in use for each cycle
_TIGHT, _SLACK = 1.05, 1.5  # a cut whose left side is below the first is tight; above the second it is not refitted
_SHAKE_CHOICE, _SHAKE_CAP, _SHAKE_FREE = 0.05, 0.6, 0.3  # the noise in which cuts are refitted, and in their caps
_RECENT_RESISTANCE, _LEAST_RESISTANCE = 0.3, 1e-2  # added to x in a circuit: for recent use, and for every stream
_LEAST_WEIGHT = 1e-4  # a poorer sensor counts as this good in a circuit
_AS_GOOD_AS_LOST = 1e-30  # a factor on a sensor's weight that can be undone
_SAME_DEPTH = 1e-4  # two cuts of a key whose depths differ by less are taken to be the same


class PrecisionSearch:
    """Finds precision cuts that a fractional point x violates, by two searches.

    `covers` builds new cuts, by adding sensors to a design for as long as it stays too imprecise. `refits` takes
    earlier cuts that x only just satisfies and chooses their circulations anew, since a small gain makes them bite.

    A `key` is a position in `streams`. `lost` is a sensor that counts as missing, or −1.
    """

    def __init__(self, plant: Plant, streams: Ints, limits: Floats, weight: Floats, cheapness: Floats) -> None:
        self._space, self._streams, self._limits, self._weight = plant.space, streams, limits, weight
        self._cheapness, self._lately = cheapness, np.zeros(len(plant))
        self._rivals = plant.rivals
        self._random = np.random.default_rng(0)
        space = plant.space
        self._basis: Floats | None = None
        self._cycles = np.full(len(streams), _FIRST_CYCLES)
        self._parts: dict[int, tuple[Ints, Floats]] = {}
        if space.size <= _WHOLE:
            whole = space.tableau(weight).matrix if isinstance(space, Flowsheet) else space.directions
            self._basis = np.ascontiguousarray(whole[None], dtype=float)
        self._seeds = np.zeros((_SEEDS, len(plant)), dtype=np.float32)
        self._seed_keys, self._seed_losses = np.zeros(_SEEDS, dtype=np.intp), np.zeros(_SEEDS, dtype=np.intp)
        self._last_tight, self._calls = np.full(_SEEDS, -1), 0

    def covers(self, x: Floats, keys: Ints, lost: Ints) -> list[Row]:
        """Cuts from greedy searches: for each key one in the order of x, and if there is room more in shaken orders."""
        return [row for _, row in self.covers_by_key(x, keys, lost)]

    def covers_by_key(self, x: Floats, keys: Ints, lost: Ints) -> list[tuple[int, Row]]:
        """The cuts of `covers`, each with its key."""
        starts = max(1, _GREEDY_SEARCHES // len(keys))
        self._move_to(x, keys)
        count, keys, lost = len(keys), np.tile(keys, starts), np.tile(lost, starts)
        streams, batch = self._batch(x, keys, lost)
        energy, design = self._greedy(streams, batch, keys, count)
        settled = np.stack([design, best_settled(energy, batch.x)])
        return self._strongest(self._cuts(energy, settled, streams), batch.x, streams, keys, lost)

    def energies(self, x: Floats, keys: Ints, lost: Ints, scale: Floats) -> tuple[Ints, Floats]:
        """For cuts of another kind: each greedy search's streams, and the c of its circulation on them.

        A search multiplies its key's limit by `scale` and does without `lost`, but c is as if it did neither.
        """
        self._move_to(x, keys)
        streams, batch = self._batch(x, keys, np.full(len(keys), -1))
        factor = scale[:, None] * np.where(streams == lost[:, None], _AS_GOOD_AS_LOST, 1)
        energy, _ = self._greedy(streams, replace(batch, weight=batch.weight * factor), keys, len(set(keys.tolist())))
        return streams, energy / factor

    def _move_to(self, x: Floats, keys: Ints) -> None:
        self._lately = _MEMORY * self._lately + (1 - _MEMORY) * x
        for key in keys.tolist():
            self._parts.pop(key, None)

    def _greedy(self, streams: Ints, batch: Batch, keys: Ints, count: int) -> tuple[Floats, Mask]:
        """`Batch.greedy`, in an order that is shaken for all but the first `count` searches."""
        # Sensors go in by falling x. Of the rest, those used lately and then cheap ones stay out of the cover.
        noise = self._random.random(batch.x.shape)
        noise[:count] *= _UNSHAKEN
        ties = (_FOR_RECENT_USE * self._lately + _FOR_CHEAPNESS * self._cheapness)[streams]
        ties *= self._random.uniform(0.2, 1, noise.shape)
        self.widen(np.unique(keys[(batch.x > _IN_USE).sum(axis=1) > _CROWDED * self._cycles[keys]]))
        return batch.greedy(np.argsort(-(batch.x * (1 + 2 * noise) + ties), axis=1))

    def widen(self, keys: Ints) -> None:
        """Search among more cycles for these keys from now on."""
        self._cycles[keys] = np.minimum(self._cycles[keys] * 5 // 4, _MOST_CYCLES)

    def refits(self, x: Floats, waiting: Mask) -> list[Row]:
        """Cuts from the tightest remembered cuts of the keys that are `waiting`."""
        self._calls += 1
        known = np.flatnonzero((self._last_tight >= 0) & waiting[self._seed_keys])
        activity = (self._seeds @ x.astype(np.float32))[known]
        self._last_tight[known[activity < _TIGHT]] = self._calls
        known, activity = known[activity < _SLACK], activity[activity < _SLACK]
        if not len(known):
            return []
        chosen = known[np.argsort(np.maximum(activity, 1) + _SHAKE_CHOICE * self._random.random(len(known)))[:_REFITS]]
        keys, lost = self._seed_keys[chosen], self._seed_losses[chosen]
        streams, batch = self._batch(x, keys, lost)
        # A shake: cap some streams that were nearly capped, and free some that x uses.
        noise = self._random.random(batch.x.shape)
        capped = self._seeds[chosen[:, None], streams] >= 1 - _SHAKE_CAP * noise[:, :1]
        energy = batch.refitted(capped & ~((batch.x > 0) & (noise < _SHAKE_FREE)))
        coef = self._cuts(energy, best_settled(energy, batch.x)[None], streams)
        return [row for _, row in self._strongest(coef, batch.x, streams, keys, lost)]

    def _cuts(self, energy: Floats, settled: Mask, streams: Ints) -> Floats:
        return knapsack_cuts(energy, settled, None if self._rivals is None else self._rivals[streams])

    def _strongest(self, coef: Floats, x: Floats, streams: Ints, keys: Ints, lost: Ints) -> list[tuple[int, Row]]:
        """The few deepest cuts of each key, from `coef[variant, search]`. They are remembered."""
        miss = 1 - (coef * x).sum(axis=2)
        variants, searches = np.nonzero(miss > _WORTHWHILE)
        coef = coef[variants, searches]
        depth = miss[variants, searches] / (np.linalg.norm(coef, axis=1) + 1e-9)
        rows, depths = [], dict[int, list[float]]()
        for found in np.argsort(-depth).tolist():
            search = searches[found]
            taken = depths.setdefault(keys[search], [])
            if len(taken) < _CUTS_PER_KEY and not (taken and taken[-1] - depth[found] < _SAME_DEPTH):
                taken.append(depth[found])
                used = np.flatnonzero(coef[found])
                rows.append((int(keys[search]), row := Row(streams[search, used], coef[found, used], 1.0)))
                slot = self._last_tight.argmin()
                self._seeds[slot], self._seed_keys[slot], self._seed_losses[slot] = 0, keys[search], lost[search]
                self._seeds[slot, row.index], self._last_tight[slot] = row.coef, self._calls + 1
        return rows

    def _batch(self, x: Floats, keys: Ints, lost: Ints) -> tuple[Ints, Batch]:
        """For each search the streams that it works on, and the searches."""
        space, key_streams = self._space, self._streams[keys]
        if self._basis is not None:
            streams, basis, places = np.tile(np.arange(len(x)), (len(keys), 1)), self._basis, key_streams
        else:
            unit = np.ones(len(x)) if isinstance(space, Flowsheet) else space.magnitude**2
            use = x + _RECENT_RESISTANCE * self._lately + _LEAST_RESISTANCE
            circuits: dict[float, Neighbourhoods] = {}
            for key in sorted(set(keys.tolist()) - self._parts.keys()):
                stream = int(self._streams[key])
                if (limit := _ALIKE ** round(math.log(self._limits[key] / unit[stream], _ALIKE))) not in circuits:
                    circuits[limit] = neighbourhoods(space, use * (limit * unit * self._weight).clip(_LEAST_WEIGHT, 1))
                self._parts[key] = circuits[limit](stream, int(self._cycles[key]))
            parts = [self._parts[key] for key in keys.tolist()]
            streams = np.zeros((len(keys), max(len(chosen) for chosen, _ in parts)), dtype=np.intp)
            basis = np.zeros((*streams.shape, max(part.shape[1] for _, part in parts)))
            for search, (chosen, part) in enumerate(parts):  # the padding is in no circulation, so in no cut
                streams[search, : len(chosen)], basis[search, : len(chosen), : part.shape[1]] = chosen, part
            places = (streams == key_streams[:, None]).argmax(axis=1)
        weight = self._limits[keys, None] * self._weight[streams] * (streams != lost[:, None])
        if not isinstance(space, Flowsheet):
            weight *= (space.magnitude[streams] / space.magnitude[key_streams, None]) ** 2
        return streams, Batch(basis, weight, places, x[streams])
