"""Every numerical tolerance, defined once."""

RANK = 1e-9
"""A vector of unit length is in a span when its distance from it is below this, after scaling.

It applies to general balances with computed coefficients. The ranks of typed ones are exact.
"""

REQUIREMENT = 1e-9
"""Relative slack on a requirement's limit, so that a design that meets it exactly is not lost to rounding."""

PROBABILITY = 1e-15
"""Absolute slack on a probability: a floor such as 0.999999999 is itself only known to this."""

ROUNDING = 1e-15
"""What rounding may add to a sum, relative to the size of its terms."""

FEASIBILITY = 1e-6
"""How far a linear constraint may be missed, and a value be from an integer. SCIP's default."""

WHOLE = 1e-4
"""A value that another solver left in an integer variable is the nearest whole number, if it is this close to it."""

CONE_ROOM = 1e-7
"""Relative slack in an explicit cone model. With less, SCIP's presolve can drop a design that meets a limit exactly."""

VIOLATION = 1e-4
"""A cut must be missed by this much at a fractional point to be worth adding."""

GAP = 1e-6
"""The default relative gap, and the largest at which a design is called optimal."""

TIE = 1e-7
"""Two objective values this close, relatively, are the same value when optimal designs are listed."""

EXACT_SENSOR = 1e-12
"""A sensor with sigma 0 is computed as this fraction of the plant's smallest positive sigma."""
