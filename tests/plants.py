"""Seeded random plants and the reference data that tests share."""

from pathlib import Path

import numpy as np
import pytest

from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.stream import Stream

ROOT = Path(__file__).resolve().parents[1]
PUBLIC = ROOT.parent / "shared" / "cases" / "public"
needs_public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public plants are not beside the checkout")


def _sensor(rng, statuses):
    return {
        "cost": float(rng.choice([0, 1, 2, 2, 3, 5, 7.5, 11])),
        "sigma": float(rng.choice([0.3, 0.5, 1, 1, 1.7, 4])),
        "reliability": float(rng.choice([0.6, 0.8, 0.9, 0.9, 0.97])),
        "failure_rate": float(rng.choice([1, 2, 2.5, 3, 4.25, 7])),
        "status": str(rng.choice(["candidate"] * 10 + ["installed", "forbidden"])) if statuses else "candidate",
    }


def random_flowsheet(seed, size=8, statuses=True):
    """A small flowsheet. Across seeds: parallel streams, bridges, separate parts, ties and zero costs."""
    rng = np.random.default_rng(seed)
    units = ["ENV", *(f"U{i}" for i in range(rng.integers(2, size // 2 + 2)))]
    ends = [[("X", "Y"), ("Y", "X")], [("U0", "dead end")], []][min(seed % 5, 2)]
    while len(ends) < size:
        ends.append(tuple(map(str, rng.choice(units, 2, replace=False))))
    return Plant(Stream(f"S{i + 1}", a, b, **_sensor(rng, statuses)) for i, (a, b) in enumerate(ends))


def random_balances(seed, size=7, statuses=True):
    """A small plant with sparse general balances, some of them dependent."""
    rng = np.random.default_rng(seed)
    matrix = rng.choice([0, 0, 0, 0, 1, -1, 2, -0.5, 3], (rng.integers(2, size - 2), size))
    if seed % 3 == 0:
        matrix = np.vstack([matrix, matrix[0] - 2 * matrix[1]])
    return Plant((Stream(f"S{i + 1}", **_sensor(rng, statuses)) for i in range(size)), matrix)


def random_plant(seed, statuses=True):
    """Two flowsheets in three, then general balances."""
    return (random_balances if seed % 3 == 2 else random_flowsheet)(seed, statuses=statuses)


def drum_plant():
    """The manual's five streams. Observing them all costs 9 at the least, and 15 with the vapour redundant."""
    rows = [
        ("feed", None, "splitter", 100, 9),
        ("top", "splitter", None, 40, 2),
        ("bottom", "splitter", "drum", 60, 6),
        ("vapour", "drum", None, 15, 3),
        ("liquid", "drum", None, 45, 4),
    ]
    return Plant(Stream(name, a, b, flow=f, cost=c, sigma=0.02 * f, reliability=0.9) for name, a, b, f, c in rows)
