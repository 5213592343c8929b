"""Precision."""

from pyomo_snd.core.declarations import Formulation, Kind, StreamFigure, StreamKey, deferred

WORDS_FOR_SIGMA = ("σ", "standard deviation", "std dev", "stdev", "std", "sd")

FORMULATION = Formulation(
    requirements=(
        StreamKey(
            "max_sigma",
            Kind.DEVIATION,
            "The largest standard deviation of an estimate, absolute or in % of the flow",
            example='"1.5%"',
            needs="sigma",
            component=f"{__name__}.components:MaxSigma",
            aliases=(*WORDS_FOR_SIGMA, "precision"),
            topics=("sigma", "precision", "accuracy", "deviation", "variance", "uncertainty", "stdev"),
            after_loss=deferred(f"{__name__}.outages:sigma_check"),
        ),
        StreamKey(
            "max_residual_sigma",
            Kind.DEVIATION,
            "The largest standard deviation with any one sensor lost",
            example='"5%"',
            needs="sigma",
            component=f"{__name__}.components:MaxResidualSigma",
            aliases=tuple(f"residual {word}" for word in (*WORDS_FOR_SIGMA, "precision")),
            topics=("residual",),
        ),
    ),
    figures=(
        StreamFigure(
            "sigma",
            about="Sigma is the standard deviation of the estimate from all the sensors together.",
            digits=4,
            with_percent=True,
            always_in_json=True,
            explained=True,
        ),
        StreamFigure("residual_sigma", digits=4),
    ),
    columns=deferred(f"{__name__}.figures:columns"),
)
