"""Questions that take one solve or many. Each accepts a file, a case's name, a Problem or a Pyomo model (`source`).

- `solve`, `export`: one solve, or a file for another solver.
- `evaluate`, `explanation`: judging and explaining one design, with `dependencies`, `outages` and `baseline`.
- `enumeration`, `lexicographic`, `pareto`, `ties`: several answers, each a `series` of solves towards some `goals`.
- `diagnosis`: why there is no design. `conditions` and `conflict` find the cause, and `remedies` the cure.
- `compare/`: many solves, each in a process of its own.
"""
