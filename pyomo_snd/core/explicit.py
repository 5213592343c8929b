"""The transformation that turns every requirement into ordinary Pyomo constraints."""

from collections.abc import Iterable

from pyomo.common.modeling import unique_component_name
from pyomo.core import Block
from pyomo.core.base.block import BlockData

from pyomo_snd.core.blocks import blocks_within, enclosing_blocks, is_disjunct
from pyomo_snd.core.directions import check_metrics
from pyomo_snd.core.disjuncts import WhenChosen
from pyomo_snd.core.lazy import Context, LazyComponent, scratch_block
from pyomo_snd.core.metric import Metric
from pyomo_snd.core.parameters import forget_rule
from pyomo_snd.core.requirement import Requirement


def make_explicit(model: BlockData) -> None:
    """Give each active lazy component a sub-block `algebra` in place of its guard: all of them, or on an error none."""
    blocks = list(blocks_within(model, only_active=True))
    check_metrics(model, [block for block in blocks if block is model or block.ctype is not Block])
    pending = [block for block in blocks if isinstance(block, LazyComponent) and not block.is_explicit]
    written = [explicit_algebra(component) for component in pending]
    for component, algebra in zip(pending, written, strict=True):
        component.del_component("guard")
        component.algebra = algebra
    if any(map(is_disjunct, blocks)):
        for component in pending:
            component.bound_variables()
            is_inside = any(map(is_disjunct, enclosing_blocks(component)))
            if is_inside and isinstance(component, Requirement) and not isinstance(component, Metric):
                network = component.network
                network.add_component(unique_component_name(network, "when_chosen"), WhenChosen(component))


def rewrite_outdated(components: Iterable[LazyComponent]) -> None:
    """Write anew the algebra of each component whose limits have changed since the explicit transformation."""
    for component in components:
        if component.algebra_is_outdated():
            algebra = explicit_algebra(component)
            component.del_component("algebra")
            component.algebra = algebra


def explicit_algebra(component: LazyComponent, context: Context | None = None) -> BlockData:
    """The component's explicit form, on a block of its own. With a `context` it has to serve that solve only."""
    algebra = scratch_block()
    algebra.solve_context, algebra.written_for = context, component.explicit_data()
    component.explicit(algebra)
    for part in algebra.component_objects():
        forget_rule(part)
    return algebra


def solve_context(block: BlockData) -> Context | None:
    """The solve that `block` is being written for, which checks every point exactly. None for a plain solver."""
    return getattr(block, "solve_context", None)
