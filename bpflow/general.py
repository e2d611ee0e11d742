"""Min-sum BP beyond flows: on any factor graph (Section 2), and on a linear program (Section 3).

Both are plain Python, for small problems. Off a tree nothing promises that BP converges, nor that
what it converges to is optimal.
"""

import operator
from collections.abc import Callable, Hashable, Iterable, KeysView, Mapping, Sequence, Set
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import product
from math import inf
from numbers import Real
from typing import Any, Protocol

from bpflow._base.errors import InputError, whole_number
from bpflow._model.piecewise import PiecewiseLinear, exact_numbers, interpolate

__all__ = ["Result", "linear_program", "min_sum"]

_Table = dict[Any, Any]


@dataclass(frozen=True, kw_only=True)
class Result:
    """How a run of Algorithm 1 ended. Variables are keyed as they were given.

    Attributes
    ----------
    converged : bool
        The estimate is feasible, and either the messages stopped changing or it held for the whole
        second half of the run. On a tree it is then optimal.
    message : str
        The same in words, and what happened if not.
    estimate : dict or list
        A minimiser of each variable's belief, or None for a belief that has none.
    cost : number
        The objective at the estimate: inf if that is not feasible.
    beliefs : dict or list
        Each variable's belief, up to a constant.
    history : list
        The estimate after each round.

    Examples
    --------
    >>> result = min_sum(dict(x=[4, 1]), [])
    >>> result.converged, result.estimate, result.cost
    (True, {'x': 1}, 1)
    """

    converged: bool
    message: str
    estimate: Any
    cost: Any
    beliefs: Any
    history: list[Any]

    @property
    def rounds(self) -> int:
        """The number of rounds run.

        Examples
        --------
        >>> min_sum([[4, 1]], []).rounds
        1
        """
        return len(self.history)


def min_sum(
    variables: Mapping[Any, Any] | Sequence[Any],
    factors: Iterable[tuple[Sequence[Hashable], Any]],
    *,
    rounds: int = 100,
) -> Result:
    """Minimise a sum of variable costs and factor costs over finite domains, by Algorithm 1.

    Parameters
    ----------
    variables : mapping or sequence
        By name or by position, each variable's costs: a mapping from its values, or a sequence for
        the values 0, 1, ...
    factors : iterable of (variables, cost)
        The cost is a function of the variables' values, or an array or mapping indexed by the tuple
        of them. inf forbids, and so does a tuple missing from a mapping. A round enumerates every
        factor's assignments.
    rounds : int, default 100
        The most to run.

    Returns
    -------
    Result
        With each belief as a dict from value to cost.

    Raises
    ------
    InputError
        If a variable has no value, a factor names an unknown one, or a cost is no number.

    Examples
    --------
    >>> either = lambda x, y: float("inf") if x and y else 0
    >>> min_sum({"a": [0, -2], "b": [0, -3]}, [(["a", "b"], either)]).estimate
    {'a': 0, 'b': 1}
    """
    return _run(_Tables(variables, factors), rounds, named=hasattr(variables, "items"))


def linear_program(cost: Any, matrix: Any, rhs: Any, *, rounds: int = 100) -> Result:
    """Run BP on: minimise cost @ x subject to matrix @ x = rhs and x >= 0, in exact rationals.

    Floats are taken at their exact binary values.

    Parameters
    ----------
    cost : array_like, shape (n,)
        The objective.
    matrix : array_like or sparse matrix, shape (m, n)
        Each row is a factor.
    rhs : array_like, shape (m,)
        The right-hand side.
    rounds : int, default 100
        The most to run.

    Returns
    -------
    Result
        With each belief as a `PiecewiseLinear`.

    Raises
    ------
    InputError
        If the shapes do not fit, or an entry is not a finite number.

    Examples
    --------
    >>> linear_program([1, 1], [[2, 3]], [1]).estimate
    [0, Fraction(1, 3)]
    """
    return _run(_LinearProgram(cost, matrix, rhs), rounds, named=False)


class _Model(Protocol):
    """A factor graph, and the algebra of the functions that are its messages."""

    costs: dict[Any, Any]
    scopes: list[list[Any]]

    def zero(self, variable: Any) -> Any: ...
    def add(self, f: Any, g: Any) -> Any: ...
    def eliminate(self, factor: int, variable: Any, others: dict[Any, Any]) -> Any:
        """Equation 9, normalised so that equal shapes compare equal."""

    def minimisers(self, f: Any) -> list[Any]:
        """The first minimiser, if any, followed by at least one other if there is a tie."""

    def only(self, f: Any, value: Any) -> Any: ...
    def objective(self, values: dict[Any, Any]) -> Any: ...


class _MinusInfinity(Exception):
    """A message of the linear program is minus infinity."""


class _Propagation:
    """The state of Algorithm 1: the message from each factor to each of its variables."""

    def __init__(self, model: _Model) -> None:
        self.model, self.costs = model, dict(model.costs)
        self.inbox: dict[Any, dict[int, Any]] = {variable: {} for variable in model.costs}
        for factor, scope in enumerate(model.scopes):
            for variable in scope:
                self.inbox[variable][factor] = model.zero(variable)

    def gather(self, variable: Any, without: int | None = None) -> Any:
        """Equation 8, or with no factor left out the belief."""
        messages = (f for factor, f in self.inbox[variable].items() if factor != without)
        return reduce(self.model.add, messages, self.costs[variable])

    def step(self) -> bool:
        """Run one round, and say whether it changed a message."""
        inbox: dict[Any, dict[int, Any]] = {variable: {} for variable in self.costs}
        for factor, scope in enumerate(self.model.scopes):
            heard = {variable: self.gather(variable, factor) for variable in scope}
            for variable in scope:
                others = {other: f for other, f in heard.items() if other != variable}
                inbox[variable][factor] = self.model.eliminate(factor, variable, others)
        changed, self.inbox = inbox != self.inbox, inbox
        return changed

    def estimate(self) -> dict[Any, Any]:
        return {v: next(iter(self.model.minimisers(self.gather(v))), None) for v in self.costs}

    def break_ties(self, rounds: int) -> None:
        """Choose for tied variables one at a time, since separate choices may not fit together."""
        for variable in self.costs:
            best = self.model.minimisers(self.gather(variable))
            if len(best) > 1:
                self.costs[variable] = self.model.only(self.costs[variable], best[0])
                for _ in range(rounds):
                    if not self.step():
                        break


def _run(model: _Model, rounds: int, *, named: bool) -> Result:
    rounds = whole_number(rounds, "rounds", least=1)
    bp, trouble, changing = _Propagation(model), "", True
    history: list[dict[Any, Any]] = []
    try:
        while changing and len(history) < rounds:
            changing = bp.step()
            history.append(bp.estimate())
    except _MinusInfinity:
        trouble = f"in round {len(history) + 1} a message is minus infinity"
    beliefs = {variable: bp.gather(variable) for variable in model.costs}
    if not changing:
        bp.break_ties(rounds)
    estimate = bp.estimate()
    cost = inf if None in estimate.values() else model.objective(estimate)
    trouble = trouble or (_unrest(history) if changing else "")
    if not trouble and cost == inf:
        trouble = "the estimate stopped changing, but is not feasible"
    settled = "the estimate has held steady" if changing else "the messages reached a fixed point"

    def shaped(values: dict[Any, Any]) -> Any:
        return values if named else list(values.values())

    return Result(
        converged=not trouble,
        message=f"did not converge: {trouble}" if trouble else f"converged: {settled}",
        estimate=shaped(estimate),
        cost=cost,
        beliefs=shaped(beliefs),
        history=[shaped(values) for values in history],
    )


def _unrest(history: list[dict[Any, Any]]) -> str:
    """How the estimate moved in the second half of the run; nothing if it did not."""
    late = history[len(history) // 2 :]
    period = next((p for p in range(1, len(late) // 2 + 1) if late[p:] == late[:-p]), None)
    if period is None:
        return f"the estimate had not settled by round {len(history)}"
    return f"the estimate oscillates with period {period}" if period > 1 else ""


class _Tables:
    """Finite domains: a function is a dict from value to cost."""

    def __init__(self, variables: Any, factors: Iterable[tuple[Sequence[Hashable], Any]]) -> None:
        self.costs = {name: dict(_items(table)) for name, table in _items(variables)}
        for name, table in self.costs.items():
            if not table or None in table:
                raise InputError(f"variable {name!r} needs one value or more, other than None")
            self.costs[name] = _checked(table, f"variable {name!r}")
        self.scopes: list[list[Any]] = []
        self.tables: list[_Table] = []
        for factor, (scope, cost) in enumerate(factors):
            _check_factor(factor, scope, cost)
            if len(set(scope)) < len(scope) or not set(scope) <= self.costs.keys():
                raise InputError(f"factor {factor} names a variable twice, or one that is unknown")
            table = {
                values: _look_up(cost, values, factor)
                for values in product(*(self.costs[variable] for variable in scope))
            }
            self.scopes.append(list(scope))
            self.tables.append(_checked(table, f"factor {factor}"))

    def zero(self, variable: Any) -> _Table:
        return dict.fromkeys(self.costs[variable], 0)

    def add(self, f: _Table, g: _Table) -> _Table:
        return {value: f[value] + g[value] for value in f}

    def eliminate(self, factor: int, variable: Any, others: dict[Any, _Table]) -> _Table:
        best = dict.fromkeys(self.costs[variable], inf)
        for values, cost in self.tables[factor].items():
            chosen = dict(zip(self.scopes[factor], values, strict=True))
            total = cost + sum(f[chosen[other]] for other, f in others.items())
            best[chosen[variable]] = min(best[chosen[variable]], total)
        least = min(best.values())
        return best if least == inf else {value: cost - least for value, cost in best.items()}

    def minimisers(self, f: _Table) -> list[Any]:
        least = min(f.values())
        return [value for value, cost in f.items() if cost == least < inf]

    def only(self, f: _Table, value: Any) -> _Table:
        return dict.fromkeys(f, inf) | {value: f[value]}

    def objective(self, values: dict[Any, Any]) -> Any:
        return sum(self.costs[variable][value] for variable, value in values.items()) + sum(
            table[tuple(values[variable] for variable in scope)]
            for scope, table in zip(self.scopes, self.tables, strict=True)
        )


def _items(collection: Any) -> Iterable[tuple[Any, Any]]:
    """A pandas Series counts as a mapping. A set has no order, and a DataFrame two readings."""
    if not isinstance(collection, Iterable) or isinstance(collection, Set) or _is_frame(collection):
        raise InputError(f"{collection!r} is not a mapping or a sequence of costs")
    return collection.items() if hasattr(collection, "items") else enumerate(collection)


def _is_frame(values: Any) -> bool:
    return hasattr(values, "columns")


def _check_factor(factor: int, scope: Any, cost: Any) -> None:
    if isinstance(scope, Set) and len(scope) > 1 and not isinstance(scope, KeysView):
        raise InputError(f"factor {factor} has its variables in a set, which has no order")
    if _is_frame(cost):
        raise InputError(f"factor {factor} is a DataFrame: pass an array or a mapping")
    for key in cost if isinstance(cost, Mapping) else ():
        if not (isinstance(key, tuple) and len(key) == len(scope)):
            raise InputError(f"factor {factor} has the key {key!r}, not a tuple of {len(scope)}")


def _entry(rows: Any, value: Any) -> Any:
    if hasattr(rows, "items"):
        return rows[value]
    if operator.index(value) < 0:
        raise IndexError  # It would count from the end.
    return rows[operator.index(value)]


def _look_up(cost: Callable[..., Any] | Any, values: tuple[Any, ...], factor: int) -> Any:
    if callable(cost):
        return cost(*values)
    if isinstance(cost, Mapping):
        return cost.get(values, inf)
    try:
        return reduce(_entry, values, cost)
    except (LookupError, TypeError):
        raise InputError(f"factor {factor} has no cost for the values {values}") from None


def _checked(table: _Table, owner: str) -> _Table:
    """The table in Python's own numbers, which do not overflow."""
    for key, cost in table.items():
        if not isinstance(cost, Real) or cost != cost or cost == -inf:
            raise InputError(f"{owner} costs {cost!r} at {key!r}, which is not a number or inf")
    return dict(zip(table, exact_numbers(table.values(), owner, finite=False), strict=True))


class _LinearProgram:
    """Real variables: a function is a PiecewiseLinear, and each row of the matrix a factor."""

    def __init__(self, cost: Any, matrix: Any, rhs: Any) -> None:
        self.objective_row, self.rhs = _rationals(cost, "cost"), _rationals(rhs, "rhs")
        dense = matrix.toarray() if hasattr(matrix, "toarray") else matrix
        if isinstance(dense, Mapping):
            raise InputError("matrix must be a sequence of rows, not a mapping")
        self.rows = [_rationals(row, f"matrix[{j}]") for j, row in _items(dense)]
        if len(self.rows) != len(self.rhs):
            raise InputError(f"matrix has {len(self.rows)} rows, but rhs has {len(self.rhs)}")
        for j, row in enumerate(self.rows):
            if len(row) != len(self.objective_row):
                raise InputError(f"matrix[{j}] has {len(row)} entries, not one for each cost")
        self.costs = {i: PiecewiseLinear([0, inf], [c]) for i, c in enumerate(self.objective_row)}
        self.scopes = [[i for i, a in enumerate(row) if a] for row in self.rows]

    def zero(self, variable: int) -> PiecewiseLinear:
        return PiecewiseLinear([-inf, inf], [0])

    def add(self, f: PiecewiseLinear, g: PiecewiseLinear) -> PiecewiseLinear:
        return f + g

    def eliminate(
        self, factor: int, variable: int, others: dict[int, PiecewiseLinear]
    ) -> PiecewiseLinear:
        row = self.rows[factor]
        try:
            rest = interpolate(others.values(), [row[other] for other in others])
        except InputError:
            raise _MinusInfinity from None
        # The others must make up rhs - a * z.
        message = rest.shift(-self.rhs[factor]).scale(-1 / row[variable])
        return PiecewiseLinear(message.breakpoints, message.slopes)

    def minimisers(self, f: PiecewiseLinear) -> list[Any]:
        try:
            first = f.argmin()
        except InputError:
            return []
        return [first, f.breakpoints[f.slopes.index(0) + 1]] if 0 in f.slopes else [first]

    def only(self, f: PiecewiseLinear, value: Any) -> PiecewiseLinear:
        return f + PiecewiseLinear([value], [])

    def objective(self, values: dict[int, Any]) -> Any:
        def dot(row: list[Fraction]) -> Any:
            return sum(a * values[i] for i, a in enumerate(row))

        return dot(self.objective_row) if list(map(dot, self.rows)) == self.rhs else inf


def _rationals(values: Any, name: str) -> list[Fraction]:
    return [Fraction(x) for x in exact_numbers(values, name)]
