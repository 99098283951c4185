"""A Pyomo model read once into arrays, so that new data needs no new model.

Every cost, bound and coefficient is affine in the model's `data`. The template stores those
affine maps, and `fill` is a handful of sparse products.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from zlib import crc32

import numpy as np
from scipy import sparse

from models.core.timeline import Floats, Ints
from models.optimisation.algebra import INPUT, LAZY, Block, Expr
from models.optimisation.program import CONTINUOUS, INTEGER, LAZY_BINARY, Program

Key = tuple[str, str]  # a block's owner and a component's name
Values = Mapping[Key, Floats | float]
Affine = dict[int, float]  # weights by input; input 0 is the constant 1
_TIE_BREAK_EUR = 1e-4  # far above the solver's tolerance, and far below a cent
_FREE = -1  # stands for "no decision" among a row's terms


def _sparse(rows: list[Affine], width: int) -> sparse.csr_array:
    pointers = np.cumsum([0, *map(len, rows)])
    inputs = np.array([i for row in rows for i in row], dtype=np.int64)
    weights = np.array([weight for row in rows for weight in row.values()], dtype=float)
    return sparse.csr_array((weights, inputs, pointers), (len(rows), width))


@dataclass
class _Rows:
    """Constraints as `low <= coefficients @ x + constant <= high`."""

    low: list[float] = field(default_factory=list)
    high: list[float] = field(default_factory=list)
    constant: list[Affine] = field(default_factory=list)
    pointers: list[int] = field(default_factory=lambda: [0])
    columns: list[int] = field(default_factory=list)
    coefficients: list[Affine] = field(default_factory=list)

    def add(self, low: float, high: float, constant: Affine, terms: dict[int, Affine]) -> None:
        self.low.append(low)
        self.high.append(high)
        self.constant.append(constant)
        # Sorted, or SciPy would sort these shared arrays in place the first time it needs them so.
        columns = sorted(terms)
        self.columns += columns
        self.coefficients += [terms[column] for column in columns]
        self.pointers.append(len(self.columns))


class _RowMaps:
    def __init__(self, rows: _Rows, inputs: int) -> None:
        self.low, self.high = np.array(rows.low), np.array(rows.high)
        self.constant = _sparse(rows.constant, inputs)
        self.coefficients = _sparse(rows.coefficients, inputs)
        self.pointers = np.array(rows.pointers, dtype=np.int32)
        self.columns = np.array(rows.columns, dtype=np.int32)

    def fill(self, inputs: Floats) -> tuple[Floats, Floats, Floats]:
        constant = self.constant @ inputs
        return self.low - constant, self.high - constant, self.coefficients @ inputs


class Template:
    """The arrays of one model. It holds no Pyomo objects, so it can go to another process."""

    def __init__(self, model: Block) -> None:
        from pyomo.core import Constraint

        self.columns: dict[Key, Ints] = {}
        self.inputs: dict[Key, slice] = {}
        column_of, input_of = self._number_variables(model)
        self._width = len(input_of) + 1
        rows, bounds = _Rows(), _Rows()
        for constraint in model.component_data_objects(Constraint, active=True):
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = _terms(body, column_of, input_of)
            constant = terms.pop(_FREE)
            is_bound = len(terms) == 1 and set(*terms.values()) == {0}
            (bounds if is_bound else rows).add(
                -np.inf if low is None else low, np.inf if high is None else high, constant, terms
            )
        self._rows, self._bounds = _RowMaps(rows, self._width), _RowMaps(bounds, self._width)
        costs = _terms(model.total_cost.expr, column_of, input_of)
        self._cost = _sparse([costs.get(c, {}) for c in range(_FREE, len(column_of))], self._width)

    def _number_variables(self, model: Block) -> tuple[dict[int, int], dict[int, int]]:
        from pyomo.core import Var

        decisions: list[Any] = []
        input_of: dict[int, int] = {}
        for component in model.component_objects(Var):
            key = (component.parent_block().doc, component.local_name)
            members = list(component.values())
            if component.doc == INPUT:
                first = len(input_of) + 1
                self.inputs[key] = slice(first, first + len(members))
                input_of |= {id(member): first + i for i, member in enumerate(members)}
            else:
                self.columns[key] = len(decisions) + np.arange(len(members))
                decisions += members
        limits = [variable.bounds for variable in decisions]
        self._lower = np.array([-np.inf if low is None else low for low, _ in limits], float)
        self._upper = np.array([np.inf if high is None else high for _, high in limits], float)
        self._kinds = np.array([_kind(variable) for variable in decisions], dtype=np.int8)
        return {id(variable): i for i, variable in enumerate(decisions)}, input_of

    @property
    def coefficients(self) -> int:
        """How many entries its matrix has."""
        return len(self._rows.columns)

    @cached_property
    def _tie_breaks(self) -> Floats:
        """A tiny cost for each column, drawn from its name, whatever other columns exist."""
        costs = np.zeros(len(self._lower))
        for key, columns in self.columns.items():
            draws = np.random.default_rng(crc32("/".join(key).encode())).random(len(columns))
            costs[columns] = _TIE_BREAK_EUR * (1 + draws)
        return costs

    def with_tie_breaks(self, program: Program) -> Program:
        """A copy whose optimum is unique, so that it does not depend on the solver's path.

        For the simplex method only. Costs this small stall the interior-point solver.
        """
        return replace(program, cost=program.cost + self._tie_breaks)

    def fill(self, values: Values) -> Program:
        """The program for one set of data. Every input needs a value; spare values are ignored."""
        inputs = np.ones(self._width)
        for key, place in self.inputs.items():
            inputs[place] = values[key]
        if not np.isfinite(inputs).all():
            broken = [key for key, at in self.inputs.items() if not np.isfinite(inputs[at]).all()]
            raise ValueError(f"Inputs without a finite value: {broken}")
        lower, upper = self._lower.copy(), self._upper.copy()
        low, high, scale = self._bounds.fill(inputs)
        np.maximum.at(lower, self._bounds.columns, np.where(scale > 0, low, high) / scale)
        np.minimum.at(upper, self._bounds.columns, np.where(scale > 0, high, low) / scale)
        row_lower, row_upper, coefficients = self._rows.fill(inputs)
        matrix = sparse.csr_array(
            (coefficients, self._rows.columns, self._rows.pointers), (len(row_lower), len(lower))
        )
        cost = self._cost @ inputs
        return Program(cost[1:], cost[0], lower, upper, self._kinds, matrix, row_lower, row_upper)


def fix_inputs(model: Block, values: Values) -> None:
    """Put the data into the Pyomo model itself, so that any solver can take it as it stands."""
    from pyomo.core import Var

    for component in model.component_objects(Var):
        if component.doc == INPUT:
            numbers = values[component.parent_block().doc, component.local_name]
            members = list(component.values())
            for member, number in zip(members, np.broadcast_to(numbers, len(members)), strict=True):
                member.fix(float(number))


def _kind(variable: Any) -> int:
    if variable.is_continuous():
        return CONTINUOUS
    return LAZY_BINARY if variable.parent_component().doc == LAZY else INTEGER


def _terms(expr: Expr, column_of: dict[int, int], input_of: dict[int, int]) -> dict[int, Affine]:
    """Each decision's coefficient in an expression, and under `_FREE` what is left."""
    from pyomo.repn import generate_standard_repn

    form = generate_standard_repn(expr, quadratic=True)
    if form.nonlinear_expr is not None:
        raise ValueError(f"Not linear in the decisions: {expr}")
    terms: dict[int, Affine] = {_FREE: {0: form.constant}}
    products = [
        ((variable,), w) for variable, w in zip(form.linear_vars, form.linear_coefs, strict=True)
    ]
    for factors, weight in (
        *products,
        *zip(form.quadratic_vars, form.quadratic_coefs, strict=True),
    ):
        columns = [column_of[id(f)] for f in factors if id(f) in column_of]
        inputs = [input_of[id(f)] for f in factors if id(f) in input_of]
        if len(columns) > 1 or len(inputs) > 1:
            raise ValueError(f"Two decisions, or two inputs, are multiplied in: {expr}")
        affine = terms.setdefault(columns[0] if columns else _FREE, {})
        source = inputs[0] if inputs else 0
        affine[source] = affine.get(source, 0.0) + weight
    return terms
