"""The tree searches of Nguyen and Bagajewicz, which need only each requirement's check."""

from pyomo_snd.core.declarations import Backend

SOLVERS = {
    name: Backend(f"{__name__}.solvers", name.replace("-", "_"))
    for name in ("depth-first", "inverted", "cutsets", "level", "hybrid")
}
