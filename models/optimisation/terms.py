"""A Pyomo expression multiplied out, into terms of at most one decision and one input.

Pyomo's own readers allow for any expression, and take three times as long.
"""

from collections import defaultdict
from collections.abc import Mapping

from models.optimisation.algebra import Expr

FREE = -1  # stands for "no decision"
Term = tuple[int, int]  # a decision's column, and an input. Input 0 is the constant 1
_ONE = FREE, 0


class TermReader:
    def __init__(self, variables: Mapping[int, Term]) -> None:
        """`variables` gives each variable's term, by its `id`."""
        from pyomo.core import expr, value

        self._variables, self._value = variables, value
        self._sum, self._product = expr.SumExpression, expr.ProductExpression
        self._negation, self._division = expr.NegationExpression, expr.DivisionExpression

    def weights(self, expr: Expr) -> dict[Term, float]:
        """Raises `ValueError` unless it is linear in the decisions, and in the inputs."""
        weights = defaultdict[Term, float](float)
        self._add(expr, 1.0, weights)
        return weights

    def _add(self, expr: Expr, factor: float, weights: dict[Term, float]) -> None:
        if term := self._variables.get(id(expr)):
            weights[term] += factor
        elif isinstance(expr, self._sum):
            for part in expr.args:
                self._add(part, factor, weights)
        elif isinstance(expr, self._product):
            self._add_product(expr, factor, weights)
        elif isinstance(expr, self._negation):
            self._add(expr.args[0], -factor, weights)
        elif isinstance(expr, self._division) and isinstance(expr.args[1], int | float):
            self._add(expr.args[0], factor / expr.args[1], weights)
        elif isinstance(expr, int | float) or expr.is_fixed():
            weights[_ONE] += factor * self._value(expr)
        else:
            raise ValueError(f"Not linear in the decisions: {expr}")

    def _add_product(self, expr: Expr, factor: float, weights: dict[Term, float]) -> None:
        left, right = expr.args
        if isinstance(left, int | float):
            return self._add(right, factor * left, weights)
        others = self.weights(right).items()
        for (column, source), weight in self.weights(left).items():
            for (other_column, other_source), other in others:
                if min(column, other_column) != FREE or (source and other_source):
                    raise ValueError(f"Two decisions, or two inputs, are multiplied in: {expr}")
                term = max(column, other_column), source or other_source
                weights[term] += factor * weight * other
