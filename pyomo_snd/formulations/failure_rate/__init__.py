"""Failure rates."""

from pyomo_snd.core.declarations import Backend, Formulation, Key, Kind, NamedObjective, Section, StreamFigure, deferred

FORMULATION = Formulation(
    limits=(
        Key(
            "max_failure_rate",
            Kind.RATE,
            "The largest failure rate of any stream, in a network with no redundant sensor",
            metavar="RATE",
            example="10",
            needs="failure_rate",
        ),
        Key(
            "max_worst_failure_rate",
            Kind.RATE,
            "The largest worst-case network failure rate",
            metavar="RATE",
            needs="failure_rate",
        ),
    ),
    objectives=(NamedObjective("failure_rate"), NamedObjective("robustness")),
    sections=(
        Section(
            "uncertainty",
            (Key("known", Kind.RATE), Key("unknown", Kind.STREAMS), Key("max_increase"), Key("step")),
            read=deferred(f"{__name__}.section:read_uncertainty"),
            needed_by=("robustness", "max_worst_failure_rate"),
        ),
    ),
    add_components=deferred(f"{__name__}.builders:add_components"),
    figures=(StreamFigure("failure_rate"), StreamFigure("worst_failure_rate")),
    columns=deferred(f"{__name__}.figures:columns"),
    specialists={"trees": Backend(f"{__name__}.trees.solver", collects=True, by_levels=False)},
)
