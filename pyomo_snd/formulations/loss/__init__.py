"""The average economic loss."""

from pyomo_snd.core.declarations import Backend, Formulation, Key, Kind, NamedObjective, Section, deferred

FORMULATION = Formulation(
    objectives=(NamedObjective("loss"),),
    sections=(
        Section(
            "loss",
            (
                Key("inputs", Kind.STREAMS),
                Key("disturbances", Kind.STREAMS),
                Key("Juu", Kind.SIGNED),
                Key("Jud", Kind.SIGNED),
                Key("variables", Kind.STREAMS),
                Key("weights", Kind.SIGNED),
            ),
            read=deferred(f"{__name__}.section:read_loss"),
            needed_by=("loss",),
        ),
    ),
    add_components=deferred(f"{__name__}.builders:add_components"),
    specialists={"downward": Backend(f"{__name__}.downward.solver", collects=True)},
)
