"""The plant as it is today, with its installed meters only: what a design is compared with."""

from contextlib import suppress
from dataclasses import replace

from pyomo.core.base.block import BlockData

from pyomo_snd import tolerances
from pyomo_snd.core.design import Design
from pyomo_snd.core.margin import Margin
from pyomo_snd.errors import SndError
from pyomo_snd.plant.sensors import with_installed
from pyomo_snd.studies.evaluate import judged


def baseline(design: Design, model: BlockData | None = None, network: str = "") -> Design:
    """The installed meters, with a margin against the limits of `design`.

    `network` is its name in the `model`. Without a model, that is only the limits on figures that the plant's own
    data give.
    """
    if model is not None:
        with suppress(SndError):
            return judged(model, ())[network]
    installed = with_installed(design.plant, ())
    today = Design(design.plant, installed.streams, slots=installed.positions)
    return replace(today, margins=tuple(filter(None, (_margin(margin, today) for margin in design.margins))))


def _margin(margin: Margin, today: Design) -> Margin | None:
    plant = today.plant
    if margin.limit is None or not (
        margin.stream is None or margin.stream in plant or margin.stream in plant.indicators
    ):
        return None
    if margin.stream is not None:
        value = (today.streams if margin.stream in plant else today.indicators)[margin.stream].figures.get(
            margin.quantity.replace(" ", "_")
        )
    else:
        value = {"cost": today.cost, "number of sensors": len(today.chosen.positions)}.get(margin.quantity)
    if not isinstance(value, int | float):
        return None
    room = value - margin.limit if margin.sense == ">=" else margin.limit - value
    return replace(margin, value=value, met=room >= -tolerances.REQUIREMENT * abs(margin.limit))
