"""Measure how far a plan can be from optimal, against every entry of the matrix.

Nothing is taken from the solver but the plan and its column prices. Each row gets the highest
price that all of its entries allow, so the prices are feasible, and the gap between the plan's
cost and theirs bounds the error.
"""

from collections import namedtuple

from libc.math cimport INFINITY, fabs, floor, isfinite
from libc.stdint cimport int64_t

Audit = namedtuple("Audit", "row_price paid missed error size exact", module=__name__)

cdef double EPSILON = 2.0 ** -52
# Whole numbers below this are added and subtracted in threes without rounding.
cdef double EXACT = 2.0 ** 51


cdef inline bint is_whole(double number) noexcept nogil:
    return fabs(number) < EXACT and number == floor(number)


def audit(costs, marginals, plan, watch):
    """`paid` is the cost of each pair, `missed` the mass by which the plan misses the masses, and
    `size` the sum of flow * |cost|. `exact` says that the gap is zero, with nothing rounded."""
    row_prices = costs.row_prices(plan.column_price, watch)
    paid = costs.entries(plan.rows, plan.columns)
    cdef const int64_t[::1] row = plan.rows, column = plan.columns, flow = plan.flow
    cdef const double[::1] cost = paid, column_price = plan.column_price
    cdef double[::1] row_price = row_prices
    cdef int64_t[::1] unsent = marginals.supply.copy(), unmet = marginals.demand.copy()
    cdef int64_t k, i, j
    cdef double gap = 0, rounding = 0, size = 0, missed = 0
    cdef bint exact = True, slack = marginals.slack
    for k in range(flow.shape[0]):
        i, j = row[k], column[k]
        unsent[i] -= flow[k]
        unmet[j] -= flow[k]
        missed += 0 if flow[k] > 0 else INFINITY
        gap += flow[k] * (cost[k] - column_price[j] - row_price[i])
        rounding += flow[k] * EPSILON * fabs(row_price[i])
        size += flow[k] * fabs(cost[k])
        exact &= is_whole(cost[k])
    for i in range(row_price.shape[0]):
        missed += fabs(unsent[i])
        # A row with no allowed pair may have any price.
        row_price[i] = 0 if row_price[i] == INFINITY else row_price[i]
        gap += 0 if isfinite(row_price[i]) else INFINITY
        exact &= is_whole(row_price[i])
    for j in range(column_price.shape[0]):
        if slack and unmet[j] >= 0:
            gap += INFINITY if column_price[j] > 0 else -column_price[j] * unmet[j]
        else:
            missed += fabs(unmet[j])
        gap += 0 if isfinite(column_price[j]) else INFINITY
        exact &= is_whole(column_price[j])
    return Audit(row_prices, paid, missed, gap + rounding, size, exact and gap == 0)
