"""The wide set: problems of every kind on six public plants. `benchmarks.performance` runs it."""

import json
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import pyomo_snd as snd
from benchmarks.isolated import isolated
from benchmarks.page import markdown_table

TIME_LIMIT = 20
KINDS = {
    "reliability_fewest": "Most reliability, fewest sensors",
    "reliability_budget": "Most reliability under a budget",
    "all_reliable": "A reliability floor on every stream",
    "residual": "Residual precision",
    "upgrade": "Upgrades",
    "loss_budget": "Loss under a budget",
    "many_keys": "Many keys",
    "all_precise": "All precise",
    "all_redundant": "All redundant",
    "assays": "Flows with assays",
    "robustness": "Robustness",
}
"""The kind of a problem, by how its file's name goes on after the plant's."""


@dataclass(frozen=True)
class Outcome:
    """One solve. `excess` is how much worse its design is than the best known, relatively; negative if it is better."""

    name: str
    proved: bool
    objective: float
    bound: float
    gap: float
    excess: float
    seconds: float
    megabytes: int

    @property
    def kind(self) -> str:
        """Its key in `KINDS`."""
        return next(kind for kind in KINDS if self.name.partition("-")[2].startswith(kind))


def solve(path: Path) -> tuple[bool, float | None, float | None, float | None, float]:
    result = snd.solve(snd.read_problem(path), time_limit=TIME_LIMIT)
    return result.status == "optimal", result.objective, result.bound, result.gap, result.seconds


def outcome(path: Path, known: dict[str, float | None]) -> Outcome:
    (proved, objective, bound, gap, seconds), megabytes = isolated(solve, path)
    if objective is None or bound is None or gap is None:
        raise SystemExit(f"{path.stem}: no design, or no bound")
    best = known.get("best_known", known["objective"])
    sense = -1 if snd.read_problem(path).objective in ("reliability", "robustness") else 1
    if best is None or sense * (bound - best) > 1e-5 * (abs(best) or 1):
        raise SystemExit(f"{path.stem}: the bound {bound} rules out the known value {best}")
    found = Outcome(
        path.stem, proved, objective, bound, gap, sense * (objective - best) / (abs(best) or 1), seconds, megabytes
    )
    print(found, flush=True)
    return found


def summary(title: str, outcomes: list[Outcome]) -> list[object]:
    return [
        title,
        f"{sum(one.proved for one in outcomes)} of {len(outcomes)}",
        f"{max(one.gap for one in outcomes):.1%}",
        f"{max(0.0, *(one.excess for one in outcomes)):.1%}",
        f"{max((one.seconds for one in outcomes if one.proved), default=0):.1f}",
        max(one.megabytes for one in outcomes),
    ]


def wide(public: Path) -> str:
    """A table by kind, and one of the problems that stay open."""
    expected = json.loads((public / "wide" / "expected.json").read_text(encoding="utf-8"))
    outcomes = [outcome(public / "wide" / name, known) for name, known in expected.items()]
    outcomes.sort(key=lambda one: list(KINDS).index(one.kind))
    kinds = [summary(KINDS[kind], list(some)) for kind, some in groupby(outcomes, lambda one: one.kind)]
    kinds.append([f"**{cell}**" for cell in summary("All", outcomes)])
    header = ["Kind", "Proved", "Largest gap", "Most above the best known", "Slowest proof, s", "Peak MB"]
    still_open = [
        [one.name, f"{one.objective:.6g}", f"{one.bound:.6g}", f"{one.gap:.1%}"] for one in outcomes if not one.proved
    ]
    return f"{markdown_table(header, kinds)}\n\n{markdown_table(['Not proved', 'Design', 'Bound', 'Gap'], still_open)}"
