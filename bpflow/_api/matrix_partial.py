"""Problems in which mass may be left: `unmatched_cost`, `surplus` and `amount`.

Each is a transport on the matrix with a border: one more column, which takes what the rows keep,
and one more row, which fills what the columns lack. The kernels hold the border implicitly, as
ceilings on the prices. It is written out only for what they cannot finish, so that every further
step for an ordinary transport serves these too.
"""

from collections.abc import Callable, Iterator
from math import fsum, inf

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED, Integers
from bpflow._dense.cost_matrix import HUGE
from bpflow._dense.marginals import Marginals, amount_in_units, in_units
from bpflow._model.arrays import Numbers
from bpflow._model.matrix_problem import MatrixAnswer, MatrixProblem, allowed_pairs, total_mass
from bpflow._model.rounding import ROUNDING
from bpflow._strategy.matrix_routes import asks_for_bp
from bpflow._strategy.run import Run

from .matrix_in_place import nothing_sent, plain_first, solve_marginals, with_matrix

# Ever more precise answers to a problem in which no mass may be left.
Answers = Callable[[MatrixProblem], Iterator[MatrixAnswer]]

# Float masses that differ by this share of themselves differ only by the rounding of their sums.
_SUMMING = 2.0**-50


def partial_answers(problem: MatrixProblem, run: Run, answers: Answers) -> Iterator[MatrixAnswer]:
    """Answers for the check. Each is made only if the one before has failed."""
    if problem.unmatched is not None or _totals_suffice(problem):
        modest = _with_modest_limits(problem)
        if problem.entries > 0 and not asks_for_bp(run.method, run.sweeps):
            yield from plain_first(nothing_sent(modest) or _in_place(modest, run))
        run.watch.enter("prepare")
        for answer in answers(_bordered(with_matrix(modest, run))):
            if answer.cut is not None:
                break
            yield _without_border(problem, answer)
        else:
            return
    for answer in answers(problem._replace(surplus=False, amount=None)):
        prices = None if answer.cut is None else answer.prices
        yield answer._replace(prices=prices, cut=_cut(problem, answer))


def by_border(
    problem: MatrixProblem, solve: Callable[[MatrixProblem], MatrixAnswer | None]
) -> MatrixAnswer | None:
    """An unchecked answer to a transport with `surplus` or `amount`, from one try at the matrix
    with its border written out."""
    if not _totals_suffice(problem):
        return None
    answer = solve(_bordered(_with_modest_limits(problem)))
    return answer and _without_border(problem, answer)


def masses_left(problem: MatrixProblem, answer: MatrixAnswer) -> tuple[Numbers, Numbers]:
    """What the pairs leave of each row's and each column's mass, but for rounding."""
    sides = []
    for masses, ends in zip(_masses(problem), answer[:2], strict=True):
        left = masses.astype(np.result_type(masses, answer.flow))
        np.subtract.at(left, ends, answer.flow)
        if left.dtype.kind == "f":
            left[left <= 2 * max(problem.rounding, ROUNDING) * masses] = 0
        sides.append(left)
    return sides[0], sides[1]


def _masses(problem: MatrixProblem) -> tuple[Numbers, Numbers]:
    if problem.supply is not None and problem.demand is not None:
        return problem.supply, problem.demand
    ones, (height, width) = np.ones(max(problem.matrix.shape), np.int64), problem.matrix.shape
    return ones[:height], ones[:width]


def _to_send(problem: MatrixProblem) -> int | float:
    return total_mass(_masses(problem)[1]) if problem.amount is None else problem.amount


def _totals_suffice(problem: MatrixProblem) -> bool:
    due, most = _to_send(problem), min(map(total_mass, _masses(problem)))
    return due <= most or due - most <= problem.rounding * (1 + 2.0**-8) * (due + most) < inf


def _with_modest_limits(problem: MatrixProblem) -> MatrixProblem:
    """With no mass far above all that is sent, as one that stands for "unlimited" would be.
    The amount loses any rounding by which it is above a total."""
    if problem.unmatched is not None:
        return problem
    if not (most := 2 * _to_send(problem)):
        supply, demand = ((side > 0).astype(np.int64) for side in _masses(problem))
        return problem._replace(supply=supply, demand=demand, amount=None if problem.surplus else 0)
    supply, demand = (
        np.minimum(side, most) if side.max(initial=0) > most else side for side in _masses(problem)
    )
    amount = problem.amount and min(problem.amount, total_mass(supply), total_mass(demand))
    return problem._replace(supply=supply, demand=demand, amount=amount)


def _in_place(problem: MatrixProblem, run: Run) -> MatrixAnswer | None:
    """From the kernels. Its prices may have further terms, which move a sum between the sides."""
    height, (supply, demand) = problem.matrix.shape[0], _masses(problem)
    side = np.repeat([1.0, -1.0], problem.matrix.shape)
    marginals, moved = None, 0.0
    if problem.unmatched is not None:
        ceiling = problem.sign * problem.unmatched.astype(np.float64)
        if not np.abs(ceiling).max() < HUGE:
            return None
        # Prices start at the longer side's ceilings. From zero, they keep the costs' digits.
        moved = ceiling[:height].max() if height > len(demand) else -ceiling[height:].max()
        ceiling -= moved * side
        marginals = Marginals(supply, demand, True, ceilings=(ceiling[:height], ceiling[height:]))
    elif problem.amount is None or _spare(problem, supply) == 0 or _spare(problem, demand) == 0:
        marginals = in_units(supply, demand, problem.rounding or _rounding_of_sums(problem))
    elif problem.amount > 0:
        marginals = amount_in_units(supply, demand, problem.amount)
    if marginals and marginals.slack:  # Mass that is left must be where the prices say.
        marginals = marginals._replace(allowed_excess=0)
    answer = marginals and solve_marginals(problem, marginals, run)
    if not answer or answer.prices is None:
        return None
    if problem.unmatched is not None:
        return answer._replace(prices=np.vstack([answer.prices, moved * side])) if moved else answer
    # Each term moves so that the highest price of the side whose ceiling is zero comes to that.
    terms, highest = [*answer.prices], np.zeros(len(side))
    for term in answer.prices:
        highest += term
        moved = -highest[:height].max() if problem.surplus else highest[height:].max()
        highest += moved * side
        terms += [moved * side] if moved else []
    return answer._replace(prices=np.array(terms))


def _rounding_of_sums(problem: MatrixProblem) -> float:
    supply, demand = _masses(problem)
    return ROUNDING if _spare(problem, supply) == _spare(problem, demand) == 0 else 0


def _spare(problem: MatrixProblem, masses: Numbers) -> int | float:
    """How much of one side's mass is left."""
    spare = total_mass(masses) - _to_send(problem)
    if isinstance(spare, int):
        return spare
    if not spare < inf:
        raise InputError("the masses add up to more than float64 holds, about 1.8e308")
    due = _masses(problem)[1] if problem.amount is None else np.array([problem.amount])
    spare = fsum(np.concatenate([masses, -due]).tolist())
    return spare if spare > _SUMMING * _to_send(problem) else 0.0


def _bordered(problem: MatrixProblem) -> MatrixProblem:
    """The ordinary transport, with a last row and a last column, that has the same plans."""
    (height, width), (supply, demand) = problem.matrix.shape, _masses(problem)
    if problem.unmatched is not None:
        # With one unit more on each side the corner is in use, so its prices cancel.
        costs, lacking, kept = problem.unmatched, width + 1, height + 1
    else:
        costs = np.zeros(height + width, np.int64)
        lacking, kept = _spare(problem, demand), _spare(problem, supply)
    if isinstance(kept, int) and max(lacking, kept) > UNBOUNDED:
        raise InputError("the masses that are left add up to more than 2**63 - 1")
    supply, demand = np.append(supply, lacking), np.append(demand, kept)
    whole = supply.dtype.kind == demand.dtype.kind == "i"
    return MatrixProblem(
        _bordered_matrix(problem, costs),
        problem.sign,
        supply,
        demand,
        0 if whole else max(problem.rounding, ROUNDING),
        labels=problem.labels,
    )


def _bordered_matrix(problem: MatrixProblem, border: Numbers) -> object:
    """`border` is the last column and then the last row. Their corner is free, unless a set amount
    is sent: flow there would add to it."""
    from scipy.sparse import csr_array

    matrix, (height, width) = problem.matrix, problem.matrix.shape
    corner = int(problem.amount is None)
    whole = bool(corner) and matrix.dtype.kind == border.dtype.kind == "i"
    if type(matrix) is np.ndarray and (whole or (_fits_floats(matrix) and _fits_floats(border))):
        dense = np.empty((height + 1, width + 1), np.int64 if whole else np.float64)
        dense[:-1, :-1], dense[:-1, -1], dense[-1, :-1] = matrix, border[:height], border[height:]
        dense[-1, -1] = 0 if corner else inf
        return dense
    rows, columns, costs = allowed_pairs(problem)
    parts = [costs, border, np.zeros(corner, np.int64)]
    if all(map(_fits_floats, parts)):
        dtype: type = np.float64
    elif all(map(_fits_integers, parts)):
        dtype = np.int64
    else:
        raise InputError(
            "cost_matrix and unmatched_cost mix fractions with integers that float64 cannot hold: "
            "make them all whole, or all floats"
        )
    rows = np.concatenate([rows, np.arange(height), np.full(width + corner, height)])
    columns = np.concatenate([columns, np.full(height, width), np.arange(width + corner)])
    data: Numbers = np.concatenate(parts, dtype=dtype, casting="unsafe")
    return csr_array((data, (rows, columns)), shape=(height + 1, width + 1))


def _fits_floats(values: Numbers) -> bool:
    if values.dtype.kind == "f":
        return True
    large = values[(values > 2**53) | (values < -(2**53))]
    return bool((large.astype(float).clip(max=2.0**63 - 1024).astype(np.int64) == large).all())


def _fits_integers(values: Numbers) -> bool:
    return values.dtype.kind == "i" or bool(((values % 1 == 0) & (np.abs(values) < 2.0**63)).all())


def _without_border(problem: MatrixProblem, answer: MatrixAnswer) -> MatrixAnswer:
    """The border's prices move into the others', so that each ceiling is as the caller knows it."""
    assert answer.prices is not None
    height, width = problem.matrix.shape
    inner = (answer.rows < height) & (answer.columns < width)
    last_row, last_column = answer.prices[:, [height]], answer.prices[:, [-1]]
    if problem.unmatched is not None:
        moved = last_column, last_row
    else:
        moved = (last_column, -last_column) if problem.surplus else (-last_row, last_row)
    prices = np.vstack(
        [np.delete(answer.prices, [height, -1], 1), np.hstack(moved).repeat([height, width], 1)]
    )
    rows, columns, flow = (each[inner] for each in answer[:3])
    return MatrixAnswer(rows, columns, flow, prices, answer.shift)


def _cut(problem: MatrixProblem, largest: MatrixAnswer) -> Integers:
    """A minimum cut, from pairs that send all that can be sent: what the supply left can reach, or
    with `surplus` the rest, which has too little supply for its demand."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    height, nodes = problem.matrix.shape[0], sum(problem.matrix.shape)
    sent = total_mass(largest.flow)
    noise = 0 if isinstance(sent, int) else 2 * max(problem.rounding, ROUNDING) * sent
    supply, demand = masses_left(problem, largest)
    start = np.flatnonzero(supply > noise)
    reached = np.full(nodes + 1, len(start) > 0)
    if len(start) and (demand > noise).any():
        rows, columns, _ = allowed_pairs(problem)
        used = largest.flow > noise
        tail = np.concatenate([rows, largest.columns[used] + height, np.full(len(start), nodes)])
        head = np.concatenate([columns + height, largest.rows[used], start])
        ends = tail.astype(np.int32), head.astype(np.int32)
        residual = csr_array((np.ones(len(tail)), ends), shape=(nodes + 1, nodes + 1))
        reached[:] = False
        reached[breadth_first_order(residual, nodes, return_predecessors=False)] = True
    return np.flatnonzero(reached[:nodes] != problem.surplus)
