"""What a formulation is made of, whichever formulation it is.

A requirement is a *lazy* component: it stands for more constraints than could be written down. A solver sees it as an
*oracle*, which says whether a design passes and, if not, gives *cuts*: linear inequalities that rule the design out.

- `network`, `fitting`: the block of sensor decisions, and its variables for a catalogue of meters.
- `lazy`, `requirement`, `stream_requirement`, `metric`: the base classes of the components, most general first.
- `oracle`, `joint`, `pruning`, `protocols`: what a component offers the solvers.
- `explicit`, `disjuncts`, `directions`: writing components as plain algebra, and refusing what that cannot express.
- `design`, `margin`, `wording`: one design's figures, and how they are put to a reader.
- `declarations`: how a formulation announces its keys, figures and solvers.
- `blocks`, `parameters`: helpers for Pyomo's blocks and parameters.
"""
