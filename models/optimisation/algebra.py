"""The few Pyomo idioms that the models share.

Pyomo is imported on first use, because reading a site file should not have to wait for it.
"""

from collections.abc import Iterable
from typing import Any

Block = Any  # a pyomo Block
Expr = Any  # a pyomo expression or a number

INPUT = "input"
LAZY = "lazy"


def _var(index: range | None, **options: Any) -> Any:
    from pyomo.core import Var

    return Var(**options) if index is None else Var(index, **options)


def data(index: range | None = None) -> Any:
    """A mutable parameter, set anew before each solve.

    It is declared as a variable so that the template can read off how coefficients depend on it.
    It may multiply a decision, but not another parameter.
    """
    return _var(index, doc=INPUT)


def decision(index: range | None, low: float | None = 0, high: float | None = None) -> Any:
    return _var(index, bounds=(low, high))


def whole(index: range | None) -> Any:
    from pyomo.core import Integers

    return _var(index, domain=Integers)


def binary(index: range | None, *, lazy: bool = False) -> Any:
    """A lazy binary stays continuous until a solution needs it. A row may hold only one."""
    from pyomo.core import Binary

    return _var(index, domain=Binary, doc=LAZY if lazy else None)


def require(block: Block, name: str, relations: Iterable[Expr]) -> None:
    """Add named constraints, leaving out any that hold whatever is decided."""
    from pyomo.core import ConstraintList

    constraints = ConstraintList()
    block.add_component(name, constraints)
    for relation in relations:
        if relation is not True:
            constraints.add(relation)


def paused_collection() -> Any:
    """A context without garbage collection, which a model's many small objects would slow down."""
    from pyomo.common.gc_manager import PauseGC

    return PauseGC()


def new_model() -> Block:
    from pyomo.core import ConcreteModel

    return ConcreteModel(doc="")


def part(model: Block, owner: str) -> Block:
    """A block whose components the template files under `owner`, which may be any text."""
    from pyomo.core import Block as PyomoBlock

    block = PyomoBlock(concrete=True, doc=owner)
    model.add_component(f"part_{len(model.component_map(PyomoBlock))}", block)
    return block


def minimise(model: Block, cost: Expr) -> None:
    from pyomo.core import Objective

    model.total_cost = Objective(expr=cost)
