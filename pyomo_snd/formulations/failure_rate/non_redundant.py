"""The requirement of a non-redundant network."""

from collections.abc import Iterable, Mapping

from pyomo.core.base.block import BlockData

from pyomo_snd.core.lazy import Context
from pyomo_snd.core.margin import Margin
from pyomo_snd.core.network import parts_of
from pyomo_snd.core.oracle import Oracle
from pyomo_snd.core.requirement import Cut, Requirement, cuts_of
from pyomo_snd.formulations.failure_rate.figures import is_non_redundant
from pyomo_snd.formulations.failure_rate.forms.cutsets import all_cutsets, write_non_redundancy
from pyomo_snd.formulations.failure_rate.forms.paths import write_paths
from pyomo_snd.formulations.failure_rate.tree_cuts import TreeOracle


class NonRedundant(Requirement):
    """Every stream is observable, and no sensor can be spared.

    In a flowsheet the unmeasured streams then form a spanning tree of each separate part.
    """

    monotone = False

    def check(self, sensors: frozenset[str]) -> bool:
        return is_non_redundant(self.plant, self.plant.mask(sensors))

    def separate(self, point: Mapping[str, float]) -> Iterable[Cut]:
        return cuts_of(self.plant, TreeOracle(self.plant), point)

    def margins(self, sensors: frozenset[str]) -> list[Margin]:
        """The number of sensors, and the observable streams. Of a network's components that imply this, one reports."""
        if (
            next((part for part in parts_of(self.network, Requirement) if isinstance(part, NonRedundant)), self)
            is not self
        ):
            return []
        plant, needed = self.plant, self.plant.space.dimension
        hidden = plant.named(~plant.space.observable(plant.mask(sensors)))
        count = "number of sensors in a non-redundant network"
        observable = [Margin(self.name, False, "estimability", stream, 0, ">=", 1) for stream in hidden] or [
            Margin(self.name, True, "number of observable streams", None, len(plant), ">=", len(plant))
        ]
        return [Margin(self.name, len(sensors) <= needed, count, None, len(sensors), "<=", needed), *observable]

    def explicit(self, block: BlockData) -> None:
        """For a flowsheet, a path from each unit to the root; for general balances, a cut for every cutset."""
        if self.plant.is_flowsheet:
            write_paths(block, self)
        else:
            write_non_redundancy(block, self, all_cutsets(self))

    def make_oracle(self, context: Context) -> Oracle | None:
        return TreeOracle(self.plant)
