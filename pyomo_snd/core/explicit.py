"""The transformation that turns every requirement into ordinary Pyomo constraints."""

from collections.abc import Iterator

from pyomo.core import Block
from pyomo.core.base.block import BlockData

from pyomo_snd.core.directions import check_metrics
from pyomo_snd.core.lazy import Context, LazyComponent, scratch_block


def make_explicit(model: BlockData) -> None:
    """Give each active lazy component a sub-block `algebra` in place of its guard: all of them, or on an error none."""
    blocks = list(_active_blocks(model))
    check_metrics(model, [block for block in blocks if block is model or block.ctype is not Block])
    pending = [block for block in blocks if isinstance(block, LazyComponent) and not block.is_explicit]
    written = [explicit_algebra(component) for component in pending]
    for component, algebra in zip(pending, written, strict=True):
        component.del_component("guard")
        component.algebra = algebra


def explicit_algebra(component: LazyComponent, context: Context | None = None) -> BlockData:
    """The component's explicit form, on a block of its own. With a `context` it has to serve that solve only."""
    algebra = scratch_block()
    algebra.solve_context = context
    component.explicit(algebra)
    for part in algebra.component_objects():
        if getattr(part, "_rule", None) is not None:
            part._rule = None  # it has done its work, and a local function would keep the model from pickling
    return algebra


def solve_context(block: BlockData) -> Context | None:
    """The solve that `block` is being written for, which checks every point exactly. None for a plain solver."""
    return getattr(block, "solve_context", None)


def _active_blocks(block: BlockData) -> Iterator[BlockData]:
    """The block and all below it, of any kind: a requirement may sit in a disjunct."""
    yield block
    for component in block.component_objects(active=True, descend_into=False):
        for child in component.values() if isinstance(component, Block) else ():
            if child.active:
                yield from _active_blocks(child)
