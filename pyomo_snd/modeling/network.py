"""The block that holds a plant's sensor decisions."""

from typing import TYPE_CHECKING, Any

from pyomo.core import Binary, Block, Expression, Set, Var, quicksum
from pyomo.core.base.block import BlockData, ScalarBlock

from pyomo_snd import tolerances
from pyomo_snd.analysis.design import Design
from pyomo_snd.errors import InputError
from pyomo_snd.plant.plant import Plant

if TYPE_CHECKING:
    from pyomo_snd.modeling.requirement import Requirement


class SensorNetwork(ScalarBlock):
    """The choice of sensors for one plant. Add requirements to this block.

    `measured[s]` is 1 when stream s has a sensor, `cost` is the price of the sensors that are not installed
    yet, and `count` is the number of all of them. `streams` is the set of names.
    """

    def __init__(self, plant: Plant, **kwargs: Any) -> None:
        if not isinstance(plant, Plant):
            raise InputError(f"SensorNetwork needs a Plant, such as read_plant returns, not {type(plant).__name__}")
        super().__init__(**kwargs)
        self.plant = plant
        self.construct()
        self.streams = Set(initialize=plant.names)
        bounds = {s.name: (int(s.status == "installed"), int(s.status != "forbidden")) for s in plant.streams}
        self.measured = Var(self.streams, domain=Binary, bounds=bounds)
        self.count = Expression(expr=quicksum(self.measured.values()))
        if plant.has("cost"):
            prices = zip(plant.data("cost", "cost").tolist(), self.measured.values(), strict=True)
            self.cost = Expression(expr=quicksum(price * measured for price, measured in prices))

    def __getattr__(self, name: str) -> Any:
        if name == "cost" and "plant" in self.__dict__ and not self.plant.has("cost"):
            try:
                self.plant.data("cost", "the network's cost")
            except InputError as error:
                raise _NoCostError(*error.args) from None
        return super().__getattr__(name)

    def design(self) -> Design:
        """The design that the variables now hold, with its margin against each active requirement."""
        sensors = self._sensors()
        chosen, requirements = frozenset(sensors), self._requirements()
        return Design(
            self.plant,
            sensors,
            figures={name: value for part in requirements for name, value in part._figures(chosen).items()},
            margins=tuple(margin for part in requirements for margin in part.margins(chosen)),
            worst_failure_rates={s: rate for part in requirements for s, rate in part._worst_rates(chosen).items()},
        )

    def _sensors(self) -> tuple[str, ...]:
        """The measured streams. A plain solver leaves a variable that is in no constraint without a value."""
        values = [variable.value for variable in self.measured.values()]
        if all(value is None for value in values):
            raise InputError(f"{self.name} holds no design yet; solve the model first")
        for name, value in zip(self.plant.names, values, strict=True):
            if value is not None and min(abs(value), abs(value - 1)) > 100 * tolerances.FEASIBILITY:
                raise InputError(f"{self.measured[name].name} is {value:g}; a design needs 0 or 1")
        flags = (
            fixed if value is None else value > 0.5 for fixed, value in zip(self.plant.installed, values, strict=True)
        )
        return tuple(name for name, flag in zip(self.plant.names, flags, strict=True) if flag)

    def _requirements(self) -> list["Requirement"]:
        from pyomo_snd.modeling.requirement import Requirement

        blocks = (self if self.model() is None else self.model()).component_data_objects(Block, active=True)
        return [block for block in blocks if isinstance(block, Requirement) and block.network is self]


class _NoCostError(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` still works."""


def networks(model: BlockData) -> list[SensorNetwork]:
    """The active sensor networks of a model."""
    return [block for block in model.block_data_objects(active=True) if isinstance(block, SensorNetwork)]


def only_network(model: BlockData, purpose: str) -> SensorNetwork:
    """The model's one network, or an error saying that `purpose` needs exactly one."""
    found = networks(model)
    if len(found) != 1:
        raise InputError(f"{purpose} needs a model with one SensorNetwork, and {model.name} has {len(found)}")
    return found[0]
