"""A Pyomo model read once into arrays, so that new data needs no new model.

Every cost, bound and coefficient is affine in the model's `data`. The template stores those
affine maps, and `fill` is one sparse product.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any
from zlib import crc32

import numpy as np
from scipy import sparse

from models.core.timeline import Floats, Ints
from models.optimisation.algebra import INPUT, LAZY, Block
from models.optimisation.program import CONTINUOUS, INTEGER, LAZY_BINARY, Program
from models.optimisation.terms import FREE, Term, TermReader

Key = tuple[str, str]  # a block's owner and a component's name
Values = Mapping[Key, Floats | float]
Affine = dict[int, float]  # weights by input; input 0 is the constant 1
_TIE_BREAK_EUR = 1e-4  # far above the solver's tolerance, and far below a cent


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


class Template:
    """The arrays of one model. It holds no Pyomo objects, so it can go to another process."""

    def __init__(self, model: Block) -> None:
        from pyomo.core import Constraint

        self.columns: dict[Key, Ints] = {}
        self.inputs: dict[Key, slice] = {}
        reader = self._number_variables(model)
        rows, bounds = _Rows(), _Rows()
        for constraint in model.component_data_objects(Constraint, active=True):
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = _by_column(reader.weights(body))
            constant = terms.pop(FREE, {})
            is_bound = len(terms) == 1 and set(*terms.values()) == {0}
            (bounds if is_bound else rows).add(
                -np.inf if low is None else low, np.inf if high is None else high, constant, terms
            )
        self._store(_by_column(reader.weights(model.total_cost.expr)), rows, bounds)

    def _store(self, costs: dict[int, Affine], rows: _Rows, bounds: _Rows) -> None:
        cost = [costs.get(column, {}) for column in range(FREE, len(self._lower))]
        maps = cost, rows.coefficients, rows.constant, bounds.constant
        self._maps = _sparse([affine for each in maps for affine in each], self._width)
        self._parts = [slice(*ends) for ends in pairwise(accumulate(map(len, maps), initial=0))]
        self._row_limits = np.array([rows.low, rows.high], dtype=float)
        indices = np.array(rows.columns, np.int32), np.array(rows.pointers, np.int32)
        self._pattern = sparse.csr_array(
            (np.ones(len(rows.columns)), *indices), (len(rows.low), len(self._lower))
        )
        self._bounded = np.array(bounds.columns, dtype=np.int64)
        self._bound_scale = np.array([affine[0] for affine in bounds.coefficients])
        limits = np.array([bounds.low, bounds.high], dtype=float)
        self._bound_limits = np.where(self._bound_scale > 0, limits, limits[::-1])

    def _number_variables(self, model: Block) -> TermReader:
        from pyomo.core import Var

        decisions: list[Any] = []
        inputs: list[Any] = []
        for component in model.component_objects(Var):
            key = (component.parent_block().doc, component.local_name)
            members = list(component.values())
            if component.doc == INPUT:
                self.inputs[key] = slice(len(inputs) + 1, len(inputs) + 1 + len(members))
                inputs += members
            else:
                self.columns[key] = len(decisions) + np.arange(len(members))
                decisions += members
        limits = [variable.bounds for variable in decisions]
        self._lower = np.array([-np.inf if low is None else low for low, _ in limits], float)
        self._upper = np.array([np.inf if high is None else high for _, high in limits], float)
        self._kinds = np.array([_kind(variable) for variable in decisions], dtype=np.int8)
        self._width = len(inputs) + 1
        terms = {id(each): (n, 0) for n, each in enumerate(decisions) if not each.fixed}
        terms |= {id(each): (FREE, n) for n, each in enumerate(inputs, 1) if not each.fixed}
        return TermReader(terms)

    @property
    def coefficients(self) -> int:
        """How many entries its matrix has."""
        return int(self._pattern.nnz)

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
        mapped = self._maps @ inputs
        cost, coefficients, of_rows, of_bounds = (mapped[part] for part in self._parts)
        lower, upper = self._lower.copy(), self._upper.copy()
        low, high = (self._bound_limits - of_bounds) / self._bound_scale
        np.maximum.at(lower, self._bounded, low)
        np.minimum.at(upper, self._bounded, high)
        matrix = copy(self._pattern)  # far quicker than the constructor, with its checks
        matrix.data = coefficients
        row_lower, row_upper = self._row_limits - of_rows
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


def _by_column(weights: Mapping[Term, float]) -> dict[int, Affine]:
    """Each decision's coefficient, and under `FREE` what is left."""
    terms: dict[int, Affine] = {}
    for (column, source), weight in weights.items():
        if weight:
            terms.setdefault(column, {})[source] = weight
    return terms
