"""Estimability."""

from pyomo_snd.core.declarations import Formulation, Kind, StreamFigure, StreamKey, deferred

FORMULATION = Formulation(
    requirements=(
        StreamKey(
            "min_estimability",
            Kind.COUNT,
            "The least estimability (1: measured or computable; 2: even with one sensor lost)",
            example="1",
            component=f"{__name__}.components:MinEstimability",
            aliases=("degree of estimability",),
            topics=("estimability", "redundancy", "redundant", "observable", "observability"),
            after_loss=deferred(f"{__name__}.outages:estimability_check"),
        ),
    ),
    figures=(
        StreamFigure(
            "estimability",
            about="Estimability is the fewest sensors whose loss leaves the stream unobservable.",
            always_in_json=True,
        ),
    ),
    columns=deferred(f"{__name__}.figures:columns"),
)
