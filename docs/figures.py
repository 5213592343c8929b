"""Draw the pictures of the theory pages: `python docs/figures.py [FOLDER]`. By default they go to docs/images.

Every number in them is computed by the package. Each picture has its own white ground, so it also suits a dark theme.
"""

import math
import sys
from collections.abc import Callable, Collection, Mapping
from itertools import combinations
from pathlib import Path

import pyomo_snd as snd
from pyomo_snd.report.drawing import svg
from pyomo_snd.report.drawing.charts import Series, chart
from pyomo_snd.report.drawing.picture import Picture

PLANT = snd.Plant(
    (
        snd.Stream(name, source, target, flow=flow, sigma=0.02 * flow, cost=cost, reliability=0.9, failure_rate=rate)
        for name, source, target, flow, cost, rate in [
            ("feed", None, "splitter", 100, 9, 1),
            ("top", "splitter", None, 40, 2, 5),
            ("bottom", "splitter", "drum", 60, 6, 2),
            ("vapour", "drum", None, 20, 3, 4),
            ("liquid", "drum", None, 40, 4, 3),
        ]
    ),
    name="the splitter and the drum",
)

# The plant as a graph, in pixels. A stream is a curve: its start, its control point, its end, and where its label is.
NODES = {"splitter": (70, 50), "drum": (190, 50), "environment": (130, 180)}
CURVES = {
    "feed": ((96, 172), (28, 140), (56, 58), (44, 126, "end")),
    "top": ((76, 58), (88, 118), (118, 172), (98, 106, "start")),
    "bottom": ((96, 50), (130, 50), (166, 50), (132, 36, "middle")),
    "vapour": ((184, 58), (172, 118), (142, 172), (156, 134, "end")),
    "liquid": ((204, 58), (232, 140), (164, 172), (216, 126, "start")),
}
PANEL_WIDTH, PANEL_HEIGHT = 264, 222


def box(x: float, y: float, words: str, colour: str = svg.INK, width: float = 0) -> str:
    """A rounded box with its label, centred on (x, y)."""
    width = width or svg.text_width(words) + 12
    frame = svg.tag("rect", x=x - width / 2, y=y - 12, width=width, height=24, rx=6, fill=svg.PANEL, stroke=colour)
    return frame + svg.text(x, y + 4, words, "middle", fill=colour)


def graph(
    title: str, caption: str, heavy: Collection[str], colour: str, figures: Mapping[str, float] = {}
) -> list[str]:
    """The plant's graph with the `heavy` streams picked out. A stream's figure, if it has one, follows its name."""
    parts = [svg.text(130, 8, title, "middle", font_weight="bold"), svg.text(130, 216, caption, "middle")]
    for name, (start, control, end, (x, y, anchor)) in CURVES.items():
        ink, width = (colour, 4) if name in heavy else (svg.MUTED, 1)
        parts.append(svg.path("M", *start, "Q", *control, *end, fill="none", stroke=ink, stroke_width=width))
        parts.append(svg.text(x, y, f"{name} {figures[name]:g}" if figures else name, anchor, fill=ink, font_size=12))
    return parts + [box(x, y, name) for name, (x, y) in NODES.items()]


def side_by_side(description: str, *panels: list[str]) -> Picture:
    """The panels in one row."""
    parts = [svg.moved(PANEL_WIDTH * number, 0, panel) for number, panel in enumerate(panels)]
    return svg.picture(PANEL_WIDTH * len(panels), PANEL_HEIGHT, parts, description)


def classes() -> Picture:
    """Two sensors, and what they leave inferred and unobservable."""
    return snd.plot(snd.evaluate(PLANT, ["feed", "top"]))


def cycle_and_cutset() -> Picture:
    """The two sets of streams that the theory is built on."""
    return side_by_side(
        "A cycle and a cutset of the plant's graph",
        graph("A cycle", "More feed can leave as vapour", ["feed", "bottom", "vapour"], svg.RED),
        graph("A cutset", "feed = top + vapour + liquid", ["feed", "top", "vapour", "liquid"], svg.BLUE),
    )


def cost_and_precision() -> Picture:
    """Every design that observes the feed, and the cheapest that meets a limit on its precision."""
    limit = 1.3
    every = (snd.evaluate(PLANT, chosen) for size in range(1, 6) for chosen in combinations(PLANT.names, size))
    points = [(design.cost, design.streams["feed"].sigma) for design in every]
    meets = [point for point in points if point[1] <= limit]
    series = [
        Series("meets the limit", meets, "scatter"),
        Series("misses it", [point for point in points if point not in meets], "scatter"),
    ]
    picture = chart(series, x_label="cost of the sensors", y_label="standard deviation of the feed, t/h")
    axes, (cost, sigma) = picture.figure.axes[0], min(meets)
    axes.axhline(limit, color=svg.MUTED, linestyle="--")
    axes.annotate("the answer", (cost, sigma), (cost + 0.5, 1.0), arrowprops={"arrowstyle": "->", "shrinkB": 5})
    return picture


def duality() -> Picture:
    """The staircase of cost and reliability, read from either axis."""
    model = snd.max_reliability(snd.read_plant("ammonia/streams.csv"), ["S1", "S3", "S7"])
    front = snd.pareto(model, ["cost", "reliability"])
    steps = [(point.objectives["cost"], point.objectives["reliability"]) for point in front.points[1:]]
    picture = chart([Series("front", steps, "step", markers=True)], x_label="cost", y_label="system reliability")
    axes, left, low, floor, budget = picture.figure.axes[0], 2000, 0.88, 0.95, 10500
    axes.set(xlim=(left, None), ylim=(low, 1.005))
    cost = min(cost for cost, reliability in steps if reliability >= floor)
    best = max(reliability for cost, reliability in steps if cost <= budget)
    for colour, start, corner, end in (
        (svg.RED, (left, floor), (cost, floor), (cost, low)),
        (svg.GREEN, (budget, low), (budget, best), (left, best)),
    ):
        for tail, head in ((start, corner), (corner, end)):
            axes.annotate("", head, tail, arrowprops={"arrowstyle": "->", "color": colour, "linestyle": ":"})
    axes.text(left + 200, floor + 0.003, f"a floor of {floor} costs {cost:g}", color=svg.RED)
    axes.text(budget + 200, 0.93, f"a budget of {budget} buys {best:.3f}", color=svg.GREEN)
    return picture


def spanning_trees() -> Picture:
    """The cheapest non-redundant network and the one that fails least often, with the rate of each estimate."""
    panels = []
    for title, model in (
        ("The cheapest", snd.min_cost(PLANT, min_estimability=1)),
        ("The least failure rate", snd.min_failure_rate(PLANT)),
    ):
        design = snd.solve(model).design
        rates = {name: estimate.failure_rate for name, estimate in design.streams.items()}
        caption = f"cost {design.cost:g}, failure rate {max(rates.values()):g}"
        panels.append(graph(title, caption, set(PLANT.names) - set(design.sensors), svg.GREEN, rates))
    return side_by_side("Two spanning trees of unmeasured streams, with each stream's failure rate", *panels)


def robustness() -> Picture:
    """The worst-case failure rate of two networks as the feed's sensor gets worse."""

    def worst_rate(sensors: tuple[str, ...], increase: float) -> float:
        model = snd.min_cost(PLANT)
        model.net.robustness = snd.RobustnessIndex({"liquid": 4, "feed": PLANT["feed"].failure_rate + increase})
        return snd.evaluate(model, sensors).figures["worst_failure_rate"]

    series = [
        Series(", ".join(sensors), [(increase, worst_rate(sensors, increase)) for increase in range(6)])
        for sensors in (("feed", "bottom", "liquid"), ("top", "bottom", "vapour"))
    ]
    picture = chart(series, x_label="increase e in the failure rate of the feed's sensor", y_label="worst-case rate")
    picture.figure.axes[0].get_legend().set_title("sensors")
    return picture


def decision_diagram() -> Picture:
    """The questions that decide whether the feed is observable, each with the chance of a loss from there on."""
    answers = {  # where a reading leads, and where the lack of one does
        "feed": ("observable", "top"),
        "top": ("bottom", "lost"),
        "bottom": ("observable", "vapour"),
        "vapour": ("liquid", "lost"),
        "liquid": ("observable", "lost"),
    }
    lost = {"observable": 0.0, "lost": 1.0}
    for name, (yes, no) in reversed(answers.items()):
        lost[name] = PLANT[name].reliability * lost[yes] + (1 - PLANT[name].reliability) * lost[no]
    assert math.isclose(1 - lost["feed"], snd.evaluate(PLANT, PLANT.names).streams["feed"].reliability)
    parts = [box(305, 12, "observable: u = 0", svg.GREEN, 610), box(370, 172, "lost: u = 1", svg.RED, 480)]
    for number, (name, following) in enumerate(answers.items()):
        x = 45 + 130 * number
        for word, target, dashes in zip(("yes", "no"), following, (None, "4 3"), strict=True):
            line, tip, label = {
                "observable": ((x, 70, "V", 30), (x, 24, "l-4 8h8z"), (x + 16, 52)),
                "lost": ((x, 114, "V", 154), (x, 160, "l-4-8h8z"), (x + 14, 140)),
            }.get(target, ((x + 45, 92, "h34"), (x + 85, 92, "l-8-4v8z"), (x + 63, 84)))
            parts += [svg.path("M", *line, stroke=svg.INK, stroke_dasharray=dashes), svg.path("M", *tip)]
            parts.append(svg.text(*label, word, "middle", font_size=12))
        parts.append(svg.tag("rect", x=x - 45, y=70, width=90, height=44, rx=6, fill=svg.PANEL, stroke=svg.INK))
        parts.append(svg.text(x, 88, f"{name} read?", "middle"))
        parts.append(svg.text(x, 106, f"u = {lost[name]:.4g}", "middle", fill=svg.BLUE))
    return svg.picture(610, 184, parts, "The decision diagram of the feed")


def undetected_bias() -> Picture:
    """How far each meter's bias shifts the estimate of the feed before it is noticed."""
    design = snd.evaluate(snd.min_cost(PLANT, max_total_error={"feed": 5}), ["feed", "top", "bottom"])
    series = []
    for label, meter in (("the feed's meter", "feed"), ("the top's or the bottom's", "top")):
        bias = design.streams[meter].as_dict()["undetected_bias"] * PLANT[meter].sigma
        shift = design.reconcile({name: bias * (name == meter) for name in design.sensors})["feed"]
        series.append(Series(label, [(0, 0), (bias, shift)]))
    picture = chart(series, x_label="bias of one meter, t/h", y_label="shift in the estimate of the feed, t/h")
    axes = picture.figure.axes[0]
    axes.set(xlim=(0, 7), ylim=(0, 4))
    axes.axvspan(bias, 7, color=svg.PANEL, zorder=0)
    axes.text(bias + 0.15, 0.2, f"a bias over {bias:.2f}\nis noticed")
    axes.annotate(f"induced bias {shift:.2f}", (bias, shift), (1.5, 3.4), arrowprops={"arrowstyle": "->"})
    return picture


def meters_in_series() -> Picture:
    """One stream with a choice of meters, and the pieces in series that stand for it."""
    types, parts = ("orifice", "vortex", "Coriolis"), []
    for y, title in (
        (46, "One stream, with a choice of meters"),
        (140, "Three streams in series, one sensor each"),
    ):
        parts += [svg.text(280, y - 38, title, "middle", font_weight="bold")]
        parts += [svg.path("M", 60, y, "H", 500, stroke=svg.INK), svg.path("M", 506, y, "l-8-4v8z")]
        parts += [box(34, y, "splitter", width=64), box(534, y, "drum", width=56)]
    parts.append(box(286, 46, f"{', '.join(types[:-1])} or {types[-1]}?", svg.BLUE))
    parts += [box(140 + 146 * number, 140, f"{name}?", svg.BLUE) for number, name in enumerate(types)]
    parts += [svg.tag("circle", cx=x, cy=140, r=5, fill=svg.INK) for x in (213, 359)]
    return svg.picture(566, 160, parts, "A choice of three meters as three streams in series")


def best_precision() -> Picture:
    """The best system precision that each budget buys."""
    front = snd.pareto(snd.best_precision(PLANT, ["feed", "bottom"]), ["cost", "precision"])
    steps = [(point.objectives["cost"], 100 * point.objectives["precision"]) for point in front.points]
    return chart([Series("front", steps, "step", markers=True)], x_label="budget", y_label="system precision, %")


def loss_weights() -> Picture:
    """Two designs that leave the feed unmeasured, and each reading's weight in the estimate of the feed."""
    panels = []
    for count, title in ((3, "Three sensors"), (4, "Four sensors")):
        model = snd.min_loss(PLANT, variables=["feed"], weights=[[2]], max_sensors=count)
        model.net.measured["feed"].fix(0)
        design = snd.solve(model).design
        weights = dict.fromkeys(PLANT.names, 0.0)
        for sensor in design.sensors:
            weights[sensor] = round(
                design.reconcile({name: float(name == sensor) for name in design.sensors})["feed"], 2
            )
        panels.append(graph(title, f"loss {design.figures['loss']:.2f}", design.sensors, svg.BLUE, weights))
    return side_by_side("Two designs, with the weight of each reading in the estimate of the feed", *panels)


def matrix_inequality() -> Picture:
    """The region t n ≥ 1.5², the least t + n in it, and the least with a whole n."""
    curve = [(n / 20, 1.5**2 / (n / 20)) for n in range(12, 81)]
    series = [
        Series("t n = 1.5²", curve),
        Series("a cut", [(0.5, 2.5), (2.8, 0.2)]),
        Series("the relaxation", [(1.5, 1.5)], "scatter"),
        Series("the answer", [(2, 1.5**2 / 2)], "scatter"),
    ]
    picture = chart(series, x_label="n", y_label="t")
    axes = picture.figure.axes[0]
    axes.fill_between(*zip(*curve, strict=True), curve[0][1], color=svg.PANEL, zorder=0)
    axes.vlines(range(1, 5), [1.5**2 / n for n in range(1, 5)], curve[0][1], color=svg.MUTED, linestyle=":")
    return picture


PICTURES: dict[str, Callable[[], Picture]] = {
    "classes": classes,
    "cycle-and-cutset": cycle_and_cutset,
    "cost-and-precision": cost_and_precision,
    "meters-in-series": meters_in_series,
    "best-precision": best_precision,
    "duality": duality,
    "spanning-trees": spanning_trees,
    "robustness": robustness,
    "decision-diagram": decision_diagram,
    "undetected-bias": undetected_bias,
    "loss-weights": loss_weights,
    "matrix-inequality": matrix_inequality,
}


def main(folder: Path) -> None:
    """Write every picture to `folder`."""
    for name, draw in PICTURES.items():
        draw().save(folder / f"{name}.svg")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "images")
