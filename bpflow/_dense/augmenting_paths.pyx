"""Assignment by shortest augmenting paths, on a dense matrix no taller than it is wide.

Model: match each row to a column of its own, at the least cost. A pair's net cost is its cost
less its column's price, and a column that stays free keeps its first price, which is zero
unless given. A row may have a ceiling: the cost of staying unmatched. That acts as a free column
that no other row can reach, so a row that has taken it is never visited again.

Invariant: a matched row has no lower net cost than at its own column. Prices only fall, and only
those of matched columns. So a row can keep a candidate list of its best columns with a floor under
the net cost of the others, and the floor stays true. A search reads the whole row only when it has
gone as far as that floor.

R. Jonker and A. Volgenant, "A shortest augmenting path algorithm for dense and sparse linear
assignment problems", Computing 38 (1987).
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from bpflow._dense.cost_matrix cimport (
    LANES,
    TOO_LARGE,
    Costs,
    Winners,
    favourite,
    find_net,
    find_winners,
    least_net,
    lower_columns,
    rank_winners,
    relax_row,
    row_work,
)
from bpflow._base.array_view cimport data
from bpflow._base.watch cimport Watch, spend

from bpflow._dense.outcomes import Failure

cdef extern from "key_queue.h" nogil:
    void summarise_keys(const double *key, int64_t blocks, double *low)
    int64_t pop_key(double *key, double *low, int64_t blocks, double bound, double *popped)

cdef object INT64 = np.dtype(np.int64), FLOAT64 = np.dtype(np.float64)

cdef enum:
    LIST_CAPACITY = 80
    STALE = -1

cdef struct Candidates:
    double floor
    int32_t length
    int32_t misses_left
    int32_t column[LIST_CAPACITY]
    double cost[LIST_CAPACITY]


cdef inline int64_t blocks_for(int64_t count) noexcept nogil:
    return (count + LANES - 1) // LANES


cdef inline int64_t steps_a_read(Costs costs) noexcept nogil:
    """Work is counted in steps through a candidate list. A whole row counts for this many."""
    return 16 + costs.width // 24


cdef class _Paths:
    cdef Costs costs
    cdef Watch watch
    cdef Limits limits
    cdef int64_t height, width, steps, lanes
    cdef object integers, reals, lists
    cdef int64_t *column_of
    cdef int64_t *row_of
    # A column's price; the cost of a row's own pair; 0 at a free column and -inf at the others.
    cdef double *price
    cdef double *paid
    cdef double *free_mask
    # NULL if every row must be matched.
    cdef const double *ceiling
    cdef Candidates *candidate_lists
    # The search in progress. `open_price` is -inf at the columns that it has passed.
    cdef int64_t *via
    cdef int64_t *reached
    cdef double *open_price
    cdef double *distance
    # Its queue has a key for the floor of each row reached, and then one for each column. Floors
    # win ties, since a row with many equal costs is likely to have a free column among them.
    cdef double *key
    cdef double *column_key
    cdef double *low
    cdef int64_t first_column, blocks
    # The goal is a free column, or ~i if row i is to stay unmatched.
    cdef int64_t count, goal
    cdef double goal_distance

    def __init__(self, Costs costs, Limits limits, Watch watch):
        cdef int64_t height = costs.height, width = costs.width, i
        cdef int64_t blocks = blocks_for(height) + blocks_for(width)
        self.costs, self.watch, self.height, self.width = costs, watch, height, width
        self.limits, self.lanes = limits, limits.fewest_lanes
        # Carving two arrays costs a small problem far less than making a dozen.
        self.integers = np.empty(2 * (height + width), INT64)
        self.column_of = <int64_t *>data(self.integers, INT64)
        self.reached, self.row_of = self.column_of + height, self.column_of + 2 * height
        self.via = self.row_of + width
        cdef int64_t queue = (blocks + blocks_for(blocks)) * LANES
        self.reals = np.zeros(3 * width + 2 * height + queue)
        self.price = <double *>data(self.reals, FLOAT64)
        self.open_price, self.free_mask = self.price + width, self.price + 2 * width
        self.paid = self.free_mask + width
        self.distance, self.key = self.paid + height, self.paid + 2 * height
        for i in range(queue):
            self.key[i] = INFINITY
        self.first_column, self.blocks = blocks_for(height) * LANES, blocks
        self.column_key, self.low = self.key + self.first_column, self.key + blocks * LANES
        self.lists = np.empty(height * sizeof(Candidates) // 8, INT64)
        self.candidate_lists = <Candidates *>data(self.lists, INT64)
        for i in range(height):
            self.candidates(i).length = STALE

    cdef inline Candidates *candidates(self, int64_t i) noexcept nogil:
        return &self.candidate_lists[i]

    cdef int64_t match_greedily(self, bint note_least) except -2 nogil:
        """Give rows a best column where one is free. Returns how many are left, or -1.
        If asked, note in `column_key` each column's least cost above the rows' least."""
        cdef int64_t i, j, left = 0, first_free = 0
        cdef const double *row
        cdef double least
        for i in range(self.height):
            self.column_of[i] = FREE
        for j in range(self.width):
            self.row_of[j], self.free_mask[j], self.open_price[j] = -1, 0, self.price[j]
        for i in range(self.height):
            row = self.costs.row(i)
            least = least_net(row, self.price, self.width)
            spend(self.watch, row_work(self.costs))
            if self.ceiling != NULL and least >= self.ceiling[i]:
                self.column_of[i] = UNMATCHED
                continue
            if not fabs(least) < TOO_LARGE:
                return -1
            if note_least:
                lower_columns(row, least, i, self.width, self.column_key, self.via)
            while self.row_of[first_free] >= 0:
                first_free += 1
            j = find_net(row, self.open_price, least, first_free, self.width)
            if j < self.width:
                self.column_of[i], self.row_of[j], self.paid[i] = j, i, row[j]
                self.open_price[j] = self.free_mask[j] = -INFINITY
            else:
                left += 1
        memcpy(self.open_price, self.price, self.width * sizeof(double))
        return left

    cdef int64_t begin_cold(self) except -2 nogil:
        cdef int64_t j, left = self.match_greedily(self.height == self.width)
        if worth_reducing(self.limits, left, self.height, self.width):
            for j in range(self.width):
                if not self.column_key[j] < TOO_LARGE:
                    return -1
                self.price[j] = self.column_key[j]
            left = self.match_greedily(False)
        for j in range(self.width):
            self.column_key[j] = INFINITY
        return left

    cdef void draw_candidates(self, int64_t i) noexcept nogil:
        cdef Candidates *best = self.candidates(i)
        cdef const double *row = self.costs.row(i)
        cdef Winners winners
        cdef int64_t rank[LANES]
        cdef int64_t lane, j, length = 0
        cdef double floor = -INFINITY, net
        find_winners(row, self.price, self.width, favourite(self.costs, i), &winners)
        rank_winners(winners.net, rank)
        for lane in range(LANES):
            floor = max(floor, winners.net[lane] if rank[lane] < self.lanes else -INFINITY)
        for lane in range(LANES):
            best.column[length] = winners.column[lane]
            length += (rank[lane] < self.lanes) & (winners.net[lane] < INFINITY)
        for lane in range(LANES):
            if winners.second[lane] < floor:
                j = lane
                while j < self.width:
                    net = row[j] - self.price[j]
                    if net < floor and j != winners.column[lane]:
                        if length < LIST_CAPACITY:
                            best.column[length] = j
                            length += 1
                        else:
                            floor = net
                    j += LANES
        for j in range(length):
            best.cost[j] = row[best.column[j]]
        best.floor, best.length = floor, length
        best.misses_left = self.limits.misses if self.lanes == self.limits.most_lanes else 1

    cdef inline void lower_key(self, int64_t index, double key) noexcept nogil:
        self.key[index] = key
        self.low[index // LANES] = min(self.low[index // LANES], key)

    cdef inline double offset(self, int64_t turn) noexcept nogil:
        """What to add to the net costs of the row reached at `turn`, to get distances."""
        cdef int64_t i = self.reached[turn]
        if turn == 0:
            return 0
        return self.distance[turn] - (self.paid[i] - self.price[self.column_of[i]])

    cdef void relax_candidates(self, int64_t turn) noexcept nogil:
        cdef int64_t i = self.reached[turn], k, j
        cdef Candidates *best = self.candidates(i)
        cdef double offset = self.offset(turn), reach
        if best.length == STALE:
            self.draw_candidates(i)
        if self.ceiling != NULL and self.ceiling[i] + offset < self.goal_distance:
            self.goal, self.goal_distance = ~i, self.ceiling[i] + offset
        for k in range(best.length):
            j = best.column[k]
            reach = best.cost[k] - self.open_price[j] + offset
            if reach < min(self.column_key[j], self.goal_distance):
                self.lower_key(self.first_column + j, reach)
                self.via[j] = i
                if self.row_of[j] < 0:
                    self.goal, self.goal_distance = j, reach
        self.lower_key(turn, best.floor + offset)
        self.steps += 1

    cdef void relax_whole_row(self, int64_t turn) noexcept nogil:
        cdef int64_t i = self.reached[turn]
        cdef double nearest = relax_row(
            self.costs.row(i), self.open_price, self.offset(turn), i, self.width,
            self.free_mask, self.column_key, self.via,
        )
        summarise_keys(
            self.column_key, blocks_for(self.width), &self.low[self.first_column // LANES]
        )
        if nearest < self.goal_distance:
            self.goal = find_net(self.column_key, self.free_mask, nearest, 0, self.width)
            self.goal_distance = nearest
        self.candidates(i).misses_left -= 1
        if self.candidates(i).misses_left == 0:
            self.candidates(i).length = STALE
        self.lanes = min(self.lanes + 1, self.limits.most_lanes)
        self.steps += steps_a_read(self.costs)

    cdef int search(self, int64_t start) except -1 nogil:
        """Dijkstra's search from a free row."""
        cdef int64_t index
        cdef double distance
        self.reached[0], self.count = start, 1
        self.goal, self.goal_distance = -1, INFINITY
        self.relax_candidates(0)
        while True:
            spend(self.watch, row_work(self.costs))
            index = pop_key(self.key, self.low, self.blocks, self.goal_distance, &distance)
            if index < 0:
                return self.goal_distance < TOO_LARGE
            if index >= self.first_column:
                index -= self.first_column
                self.open_price[index] = -INFINITY
                self.reached[self.count], self.distance[self.count] = self.row_of[index], distance
                self.count += 1
                self.relax_candidates(self.count - 1)
            else:
                self.relax_whole_row(index)

    cdef void augment(self) noexcept nogil:
        """Lower the prices that the search passed, match along its path, and clear its keys."""
        cdef int64_t turn, i, j, block
        for turn in range(1, self.count):
            j = self.column_of[self.reached[turn]]
            # Rounding can put the goal nearer than a column passed; a price must still not rise.
            self.price[j] -= max(self.goal_distance - self.distance[turn], 0)
            self.open_price[j] = self.price[j]
        if self.goal < 0:
            j, self.column_of[~self.goal] = self.column_of[~self.goal], UNMATCHED
        else:
            j, self.free_mask[self.goal] = self.goal, -INFINITY
        while j >= 0:
            i = self.row_of[j] = self.via[j]
            self.paid[i] = self.costs.entry(i, j)
            self.column_of[i], j = j, self.column_of[i]
        for block in range(self.blocks):
            if self.low[block] < INFINITY:
                self.low[block] = INFINITY
                for j in range(block * LANES, (block + 1) * LANES):
                    self.key[j] = INFINITY

    cdef int match_rest(self, int64_t left, double budget) except -1 nogil:
        cdef int64_t i, before, spare = self.width - self.height
        cdef double recent = 0
        for i in range(self.height):
            spare += self.column_of[i] == UNMATCHED
        for i in range(self.height):
            if self.column_of[i] != FREE:
                continue
            before = self.steps
            if too_long(self.limits, budget, before, recent, left, spare):
                return TOO_LONG
            if not self.search(i):
                return NO_PATH
            self.augment()
            left, spare = left - 1, spare + (self.goal < 0)
            recent += (self.steps - before - recent) / self.limits.memory
        return MATCHED


def match(
    Costs costs, const double[::1] start, double passes, limits, Watch watch,
    const double[::1] ceiling=None,
):
    """Each row's column, negative if it has none, and each column's price; or the Failure.

    The work may come to about `passes` over the matrix. Where columns may stay free, `start` is
    what that costs them, and it must be given with a `ceiling`. Otherwise it is any guess.
    """
    cdef _Paths paths = _Paths(costs, read_limits(limits), watch)
    if ceiling is not None:
        paths.ceiling = &ceiling[0]
    cdef int64_t left
    cdef int end = NO_PATH
    with nogil:
        if start is None:
            left = paths.begin_cold()
        else:
            memcpy(paths.price, &start[0], costs.width * sizeof(double))
            left = paths.match_greedily(False)
        if left >= 0:
            end = paths.match_rest(left, passes * costs.height * steps_a_read(costs))
    if end == MATCHED:
        return paths.integers[:costs.height].copy(), paths.reals[:costs.width].copy()
    return Failure.TOO_LONG if end == TOO_LONG else Failure.NO_PATH
