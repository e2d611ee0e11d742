"""More digits for the prices of a cost matrix, where doubles cannot hold both its large and its
small costs.

Subtracting prices from the rows and columns changes no optimal plan. So each stage subtracts the
prices found so far, without rounding, and solves again on the reduced costs that are left. Those
that matter are far smaller than the last ones, so doubles now resolve them.

A. M. Gleixner, D. E. Steffy and K. Wolter, "Iterative refinement for linear programming", INFORMS
Journal on Computing 28 (2016).

One value far above all others, a gate or a filler, needs no stages: see `with_modest_gates`.
"""

from collections.abc import Callable, Iterator
from math import frexp, inf, ldexp
from typing import Any

import numpy as np

from bpflow._base.watch import Watch
from bpflow._dense.cost_matrix import Costs
from bpflow._dense.sparse_assignment import stored_at
from bpflow._model.arrays import Numbers
from bpflow._model.matrix_problem import MatrixAnswer, MatrixProblem
from bpflow._model.point_costs import PointCosts

# Solves a problem whose prices should move by about so much.
Solve = Callable[[MatrixProblem, float], MatrixAnswer]

# Numbers above this are scaled down by 2**_SHIFT, so that sums of prices do not overflow.
LARGE = 2.0**900
_SHIFT = 64
# A stage keeps this many bits of its prices, which is well clear of a kernel's rounding.
_KEPT_BITS = 34
# Sums of a few digits this long are exact.
_DIGIT_BITS = 44
# A stage gains about 20 bits or more, and the range of doubles has 2,098.
_MOST_STAGES = 128


def paid_costs(problem: MatrixProblem, answer: MatrixAnswer) -> Numbers:
    """The entry of each pair in use."""
    if type(problem.matrix) is np.ndarray:
        return problem.matrix[answer.rows, answer.columns]
    if type(problem.matrix) is PointCosts:
        return problem.matrix._between(answer.rows, answer.columns)
    return stored_at(problem.matrix, answer.rows, answer.columns)


def two_largest(problem: MatrixProblem, watch: Watch) -> tuple[float, float]:
    """The largest size of a finite entry, and the largest below that."""
    return _stored(problem, watch).two_largest(watch) if problem.matrix.size else (0, 0)


def with_modest_gates(
    problem: MatrixProblem, gate: float, cheap: float, solve: Solve, watch: Watch
) -> MatrixAnswer | None:
    """An answer if all entries are of the size `gate`, or else at most `cheap` and far smaller.

    Any gate that outweighs the cheap costs along a whole path gives the same plans. So solve with
    the least such, and then exchange each multiple of it in a price for the real gate.
    """
    matrix = problem.matrix
    modest = (
        2.0 ** min(frexp(4 * (min(matrix.shape) + 1) * cheap)[1], 1023) if cheap else min(gate, 1)
    )
    if not (cheap < modest < min(gate, LARGE)):
        return None
    watch.enter("prepare")
    costs = _stored(problem, watch).clipped(modest, watch)
    if type(matrix) is not np.ndarray:
        costs = type(matrix)((costs[0], matrix.indices[: matrix.nnz], matrix.indptr), matrix.shape)
    elif matrix.strides[1] != matrix.itemsize:
        costs = costs.T
    answer = solve(problem._replace(matrix=costs, sign=1), inf)
    if answer.prices is None:
        return answer
    prices, shift = answer.prices.sum(axis=0), _SHIFT * (gate > LARGE)
    count = np.rint(prices / modest)
    factor, exponent = int(ldexp(frexp(gate)[0], 53)), frexp(gate)[1] - 53
    if matrix.dtype.kind == "i":  # The double may have lost the gate's last digits.
        paid = paid_costs(problem, answer)
        factor, exponent = max(int(paid.max(initial=0)), -int(paid.min(initial=0))), 0
        factor = factor if factor > cheap else int(gate)
    rest = np.ldexp(prices - count * modest, -shift)
    return answer._replace(
        prices=np.vstack([_multiples(count, factor, exponent - shift), rest]), shift=shift
    )


def _stored(problem: MatrixProblem, watch: Watch) -> Costs:
    """The entries in the order in which they are stored."""
    matrix = problem.matrix
    if type(matrix) is not np.ndarray:
        return Costs(matrix.data[None, : matrix.nnz], problem.sign, watch)
    return Costs(matrix if matrix.strides[1] == matrix.itemsize else matrix.T, problem.sign, watch)


def scaled_down(problem: MatrixProblem, largest: float, solve: Solve) -> MatrixAnswer:
    """A first answer for costs so large that sums of them overflow."""
    shift = frexp(largest)[1] - 200
    answer = solve(problem._replace(matrix=problem.matrix * 2.0**-shift), inf)
    if answer.prices is None:
        return answer
    return answer._replace(prices=np.ldexp(answer.prices, shift - _SHIFT), shift=_SHIFT)


def refinements(
    problem: MatrixProblem, answer: MatrixAnswer, solve: Solve, whole: bool, watch: Watch
) -> Iterator[MatrixAnswer]:
    """Ever more precise answers, from one with prices. `whole` costs get whole prices."""
    assert answer.prices is not None
    height, width = problem.matrix.shape
    optional = _optional_side(problem, answer)
    step, shift = answer.prices.sum(axis=0), answer.shift
    dearest = ldexp(_largest(paid_costs(problem, answer).astype(float)), -shift)
    if not shift and max(dearest, _largest(step)) > LARGE:
        step, dearest, shift = np.ldexp(step, -_SHIFT), ldexp(dearest, -_SHIFT), _SHIFT
    one = 2.0**-shift if whole else 0
    terms = np.zeros((0, height + width))
    if len(answer.prices) > 1:  # These have more digits than snapping would leave them.
        terms, step = np.ldexp(answer.prices, answer.shift - shift), np.zeros(height + width)
    for _ in range(_MOST_STAGES):
        watch.enter("prepare")
        unit, terms = _digits(np.vstack([terms, _rounded(_snapped(step, dearest), one)]))
        reduced = _reduced(problem, unit, terms, shift, watch)
        costs = reduced if type(reduced) is np.ndarray else reduced.data
        stage = problem._replace(matrix=reduced, sign=1)
        violation = max(_largest(paid_costs(stage, answer)), -costs.min(initial=0))
        if optional is not None:
            violation = max(violation, _idle_violation(problem, answer, terms, optional))
        if not 0 < violation < inf:
            yield answer._replace(prices=terms, shift=shift)
            return
        # A cycle gains at most the violation at each step, so no optimum uses a pair this dear.
        cap = 16.0 * (height + width) * violation
        np.minimum(costs, cap, out=costs)
        if optional is not None:
            terms = _charge_idleness(reduced, terms, optional, cap)
        # The kernels do best with numbers of a moderate size.
        scale = 0 if 1 <= violation < 2.0**200 else 1 - frexp(violation)[1]
        if scale:
            np.ldexp(costs, scale, out=costs)
        answer = solve(stage, ldexp(violation, scale))
        if answer.prices is None:
            yield answer
            return
        step = np.ldexp(answer.prices.sum(axis=0), -scale)
        dearest = ldexp(_largest(paid_costs(stage, answer)), -scale)
        yield answer._replace(prices=np.vstack([terms, _rounded(step, one)]), shift=shift)


def rounded_prices(terms: Numbers, shift: int) -> Numbers:
    """The sums as doubles. Adding from the first digit loses nothing where terms cancel."""
    digits = _digits(terms)[1]
    return np.ldexp(sum(digits, np.zeros(terms.shape[1])), shift)


def _largest(values: Numbers) -> float:
    return float(np.abs(values).max(initial=0))


def _optional_side(problem: MatrixProblem, answer: MatrixAnswer) -> slice | None:
    """The rows or the columns, if one side has more mass than can be sent."""
    height, width = problem.matrix.shape
    if problem.supply is None or problem.demand is None:
        more = float(height - width)
    else:
        more = 0 if answer.cut is None else (problem.supply.sum() - problem.demand.sum())
    return None if more == 0 else slice(0, height) if more > 0 else slice(height, None)


def _snapped(prices: Numbers, dearest: float) -> Numbers:
    """Terms that add up to about the prices, and to multiples of `dearest` over a power of two.

    Where one filler or gate made the prices, they thus lose their rounding errors altogether, and
    the next stage is at the scale of the cheap costs.
    """
    fraction = frexp(dearest)[0] or 0.5
    exponent = frexp(max(_largest(prices), dearest))[1] - _KEPT_BITS
    count = np.rint(np.ldexp(prices, -exponent) / fraction)
    return _multiples(count, int(ldexp(fraction, 53)), exponent - 53)


def _multiples(count: Numbers, factor: int, exponent: int) -> Numbers:
    """Terms that add up to count * factor * 2**exponent. A count times 18 bits is exact."""
    parts = [float(factor & (2**18 - 1) << bit) for bit in range(0, factor.bit_length(), 18)]
    return np.ldexp(np.multiply.outer(parts, count), exponent)


def _rounded(terms: Numbers, unit: float) -> Numbers:
    """To multiples of the unit, if there is one."""
    return (
        np.where(np.abs(terms) < unit * 2**52, np.rint(terms / unit) * unit, terms)
        if unit
        else terms
    )


def _digits(terms: Numbers) -> tuple[Numbers, Numbers]:
    """The same sums in digits, each row a small multiple of its unit, and those units."""
    rest, digits = terms.copy(), {}
    while size := _largest(rest):
        unit = max(2.0 ** (frexp(size)[1] - _DIGIT_BITS), 5e-324)
        shifter = 1.5 * 2**52 * unit
        top = rest + shifter - shifter
        rest -= top
        digits[unit] = top.sum(axis=0)
    return np.array([*digits]), np.reshape([*digits.values()], (len(digits), terms.shape[1]))


def _reduced(
    problem: MatrixProblem, unit: Numbers, digits: Numbers, shift: int, watch: Watch
) -> Any:
    """The matrix of reduced costs, dense or sparse as the problem's is."""
    matrix, sign, height = problem.matrix, ldexp(problem.sign, -shift), problem.matrix.shape[0]
    if type(matrix) is np.ndarray:
        return Costs(matrix, sign, watch).reduced(
            unit, digits[:, :height], digits[:, height:], watch
        )
    rows = np.arange(height).repeat(np.diff(matrix.indptr))
    stored = np.isfinite(matrix.data[: len(rows)])
    rows, columns = rows[stored], matrix.indices[: len(rows)][stored]
    both = digits.take(rows, 1) + digits.take(columns + height, 1)
    line = Costs(matrix.data[: len(stored)][stored][None], sign, watch)
    data = line.reduced(unit, np.zeros((len(unit), 1)), both, watch)[0]
    return type(matrix)((data, (rows, columns)), shape=matrix.shape)


def _idle_violation(
    problem: MatrixProblem, answer: MatrixAnswer, terms: Numbers, optional: slice
) -> float:
    """How far the optional side's prices are above zero, or off it where nothing is sent."""
    prices = rounded_prices(terms[:, optional], 0)
    masses, used = (
        (problem.demand, answer.columns) if optional.start else (problem.supply, answer.rows)
    )
    # A float mass that the kernels may lose in rounding the total says nothing by being idle.
    least = 2.0**-44 * masses.sum() if masses is not None and masses.dtype.kind == "f" else 0
    idle = np.ones(len(prices), bool) if masses is None else masses > least
    idle[used] = False
    return max(prices.max(), _largest(prices[idle]))


def _charge_idleness(reduced: Any, terms: Numbers, optional: slice, cap: float) -> Numbers:
    """Raise the optional side's prices to zero, or by `cap`, and lower the reduced costs to match.

    The kernels leave mass unsent for free. That is right only at a price of zero, or at one so low
    that none will be left there.
    """
    rise = np.minimum(-rounded_prices(terms[:, optional], 0), cap)
    terms = np.vstack([terms, np.zeros(terms.shape[1])])
    terms[:, optional] *= rise == cap
    terms[-1, optional] = np.where(rise == cap, cap, 0)
    if type(reduced) is np.ndarray:
        reduced -= rise if optional.start else rise[:, None]
    else:
        reduced.data -= (
            rise[reduced.indices] if optional.start else rise.repeat(np.diff(reduced.indptr))
        )
    return terms
