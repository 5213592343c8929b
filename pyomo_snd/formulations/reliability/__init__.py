"""Reliability."""

from pyomo_snd.core.declarations import Formulation, Kind, NamedObjective, StreamFigure, StreamKey, deferred

FORMULATION = Formulation(
    requirements=(
        StreamKey(
            "min_reliability",
            Kind.PROBABILITY,
            "The least probability that a flow is still known when sensors fail",
            example="0.95",
            needs="reliability",
            component=f"{__name__}.components:MinReliability",
            topics=("reliability",),
        ),
    ),
    objectives=(NamedObjective("reliability", key_streams="least reliability is maximised"),),
    add_components=deferred(f"{__name__}.builders:add_components"),
    figures=(StreamFigure("reliability", always_in_json=True, explained=True),),
    columns=deferred(f"{__name__}.figures:columns"),
)
