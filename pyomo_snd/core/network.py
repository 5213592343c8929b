"""The block that holds a plant's sensor decisions."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pyomo.core import Binary, Block, Expression, Set, Var, quicksum
from pyomo.core.base.block import BlockData, ScalarBlock

from pyomo_snd import tolerances
from pyomo_snd.core.design import Design
from pyomo_snd.core.lazy import LazyComponent
from pyomo_snd.core.margin import Margin
from pyomo_snd.errors import InputError
from pyomo_snd.plant.plant import Plant

_Part = TypeVar("_Part", bound="NetworkPart")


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
        sensors = measured_streams(self)
        chosen, requirements = frozenset(sensors), parts_of(self, NetworkPart)
        columns = {name: column for part in requirements for name, column in part.design_columns(chosen).items()}
        return Design(
            self.plant,
            sensors,
            figures={name: value for part in requirements for name, value in part.design_figures(chosen).items()},
            margins=tuple(margin for part in requirements for margin in part.margins(chosen)),
            worst_failure_rates=columns.get("worst_failure_rate", {}),
            columns=columns,
        )


class _NoCostError(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` still works."""


class NetworkPart(LazyComponent):
    """A component that is about one network's sensors, and what it contributes to that network's `Design`."""

    def __init__(self, *, network: SensorNetwork | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._given_network = (network,)  # in a tuple, or Pyomo would adopt the block as a child

    @property
    def network(self) -> SensorNetwork:
        """The network whose sensors this is about."""
        block = self.parent_block() if self._given_network[0] is None else self._given_network[0]
        while block is not None and not isinstance(block, SensorNetwork):
            block = block.parent_block()
        if block is None:
            raise InputError(f"{self.name} belongs to no SensorNetwork; add it to one, or pass network=")
        return block

    @property
    def plant(self) -> Plant:
        """The network's plant."""
        return self.network.plant

    def margins(self, sensors: frozenset[str]) -> list[Margin]:
        """How the design that measures the streams `sensors` stands against each of the component's limits."""
        return []

    def design_figures(self, sensors: frozenset[str]) -> Mapping[str, float]:
        """Quantities of the whole design, for `Design.figures`."""
        return {}

    def design_columns(self, sensors: frozenset[str]) -> Mapping[str, Mapping[str, Any]]:
        """Further columns for the design's table, by name. Each has a number or a text for any of the streams."""
        return {}


def parts_of(network: SensorNetwork, kind: type[_Part]) -> list[_Part]:
    """The network's active components of one `kind`, wherever in the model they are."""
    model = network if network.model() is None else network.model()
    blocks = model.component_data_objects(Block, active=True)
    return [block for block in blocks if isinstance(block, kind) and block.network is network]


def measured_streams(network: SensorNetwork) -> tuple[str, ...]:
    """The streams that the values of the network's variables say are measured."""
    plant, variables = network.plant, list(network.measured.values())
    if all(variable.value is None for variable in variables):
        raise InputError(f"{network.name} holds no design yet; solve the model first")
    measured = plant.installed.copy()
    for stream, variable in enumerate(variables):
        if (value := variable.value) is not None:  # a plain solver gives none to a variable that is in no constraint
            if min(abs(value), abs(value - 1)) > tolerances.WHOLE:
                raise InputError(f"{variable.name} is {value:g}; a design needs 0 or 1")
            measured[stream] = value > 0.5
    return plant.named(measured)


def networks(model: BlockData) -> list[SensorNetwork]:
    """The active sensor networks of a model."""
    return [block for block in model.block_data_objects(active=True) if isinstance(block, SensorNetwork)]


def only_network(model: BlockData, purpose: str) -> SensorNetwork:
    """The model's one network, or an error saying that `purpose` needs exactly one."""
    found = networks(model)
    if len(found) != 1:
        raise InputError(f"{purpose} needs a model with one SensorNetwork, and {model.name} has {len(found)}")
    return found[0]
