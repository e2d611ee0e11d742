"""The transportation simplex on a candidate list of pairs, which a pass over the matrix renews.

Model: send each row's supply to meet each column's demand, at the least cost. Each node may also
exchange mass with a root by an artificial arc, at a cost that caps the node's price. With the caps
a little above a guess at the prices, the list need not hold a feasible plan, and prices cannot
stray to where the list says nothing. Flows are integers; costs and prices are doubles.

A node that may keep mass has a ceiling, the cost of keeping a unit. Its cap stops there, and its
artificial arc is then a real one. If the rows must keep a certain mass between them, one more
column, the store, takes that from any row at no cost.

Invariant: the basis is feasible, counting the artificial arcs, and its arcs have no reduced cost.

G. B. Dantzig, "Application of the simplex method to a transportation problem", in Activity
Analysis of Production and Allocation (1951).
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t

from bpflow._dense.transport_tree cimport Basis, flow_of
from bpflow._dense.cost_matrix cimport (
    LANES,
    Costs,
    Stretch,
    Winners,
    find_winners,
    lower_columns,
    rank_winners,
    reduced_exactly,
)
from bpflow._base.watch cimport Watch, spend

cdef struct Arc:
    int32_t tail
    int32_t head
    double cost

_ARC = np.dtype([("tail", np.int32), ("head", np.int32), ("cost", np.float64)])
# Reduced costs within this share of the largest price are rounding noise.
cdef double NOISE = 2.0 ** -46
BITS_A_NODE = 2048


cdef class Simplex:
    """`price` and `ceiling` are those of the rows, the columns and then the store, if there is one.
    It takes the mass `kept`."""

    cdef Costs costs
    cdef Basis tree
    cdef Watch watch
    cdef const int64_t[::1] supply, demand
    # The list begins with `fixed` arcs: that between each node and the root, whose cost is its
    # `cap`, and those to the store.
    cdef Arc[::1] arcs
    cdef int64_t fixed, count, most_kept
    # A bit for each pair on the list. In a huge matrix several pairs share one.
    cdef uint8_t[::1] listed
    cdef int64_t last_bit
    cdef const double[::1] ceiling
    cdef double[::1] cap, column_price, column_least
    cdef int64_t[::1] column_best
    cdef readonly double noise
    # After `rebase`: the potentials and the noise until then, and room for a row's reduced costs.
    cdef bint rebased
    cdef double base_noise, resolution
    cdef double[::1] base, whole_price, net

    def __init__(self, Costs costs, supply, demand, kept, price, ceiling, Watch watch):
        self.costs, self.supply, self.demand = costs, supply, demand
        self.ceiling, self.watch = ceiling, watch
        self.tree = Basis(supply, np.append(demand, kept) if kept else demand)
        cdef int32_t node, root = self.tree.root
        self.count = self.fixed = root + (costs.height if kept else 0)
        self.most_kept = self.fixed + min(<int64_t>LANES * root, costs.height * costs.width)
        # One pass adds at most an arc for each lane of each row, and one for each column.
        self.arcs = np.empty(
            self.most_kept + min(<int64_t>LANES, costs.width) * costs.height + costs.width, _ARC
        )
        bits = min(int(costs.height * costs.width), BITS_A_NODE * int(root))
        self.last_bit = 2 ** bits.bit_length() - 1
        self.listed = np.zeros(self.last_bit // 8 + 1, np.uint8)
        self.cap = price.copy()
        self.column_price, self.column_least = np.empty((2, costs.width))
        self.column_best = np.empty(costs.width, np.int64)
        self.tree.reprice(self.cap)
        for node in range(root):
            self.arcs[node] = Arc(node, root, 0) if node < costs.height else Arc(root, node, 0)
        for node in range(self.fixed - root):
            self.arcs[root + node] = Arc(node, root - 1, 0)
        self.recentre(0)

    cdef inline double reduced(self, int64_t k) noexcept nogil:
        cdef Arc arc = self.arcs[k]
        return arc.cost - self.tree.potential[arc.tail] + self.tree.potential[arc.head]

    cdef inline int64_t bit_of(self, int64_t i, int64_t j) noexcept nogil:
        return (i * self.costs.width + j) & self.last_bit

    cdef inline void enlist(self, int64_t i, int64_t j, double cost) noexcept nogil:
        """A pair that improves the plan is listed even if another has taken its bit."""
        cdef int64_t bit = self.bit_of(i, j)
        if (
            not self.listed[bit >> 3] >> (bit & 7) & 1
            or cost - self.column_price[j] - self.tree.potential[i] < -self.noise
        ):
            self.listed[bit >> 3] |= 1 << (bit & 7)
            self.arcs[self.count] = Arc(i, self.costs.height + j, cost)
            self.count += 1

    cdef int prune(self, double keep) except -1 nogil:
        cdef int64_t k, bit, kept = self.fixed
        for k in range(kept, self.count):
            if self.reduced(k) < keep and kept < self.most_kept:
                self.arcs[kept] = self.arcs[k]
                kept += 1
            else:
                bit = self.bit_of(self.arcs[k].tail, self.arcs[k].head - self.costs.height)
                self.listed[bit >> 3] &= ~(1 << (bit & 7))
            spend(self.watch, 1)
        self.count = kept
        return 0

    cdef inline double cost_of(self, int64_t i, int64_t j) noexcept nogil:
        cdef double cost = self.costs.entry(i, j)
        if self.rebased:
            return reduced_exactly(cost, self.base[i], -self.base[self.costs.height + j])
        return cost

    cdef Stretch near(self, int64_t i, double keep) noexcept nogil:
        """The part of the row that may have a reduced cost below `keep`."""
        if not self.rebased:
            return self.costs.near(i, self.tree.potential[i] + keep)
        cdef double price = self.base[i] + self.tree.potential[i]
        cdef Stretch part = self.costs.near(i, price + keep + self.base_noise)
        cdef int64_t k, j, count = part.blocks * part.block
        for k in range(count):
            j = part.first[k // part.block] + k % part.block
            self.net[k], self.net[count + k] = INFINITY, 0
            if j < self.costs.width:
                price = -self.base[self.costs.height + j]
                self.net[k] = reduced_exactly(part.cost[k], self.base[i], price)
                self.net[count + k] = self.column_price[j]
        part.cost, part.price = &self.net[0], &self.net[count]
        return part

    cdef bint pick_in_row(self, int64_t i, Stretch part, int64_t picks) noexcept nogil:
        """List the row's best columns, and say whether one has a negative reduced cost."""
        cdef Winners winners
        cdef int64_t rank[LANES]
        cdef int64_t lane, turn, k, j, taken = 0, count = part.blocks * part.block
        # Rows look from different columns, so that those with tied costs spread over them.
        cdef int64_t first = i * count // self.costs.height
        cdef double least = INFINITY
        find_winners(part.cost, part.price, count, first, &winners)
        rank_winners(winners.net, rank)
        for turn in range(LANES):
            lane = (first + turn) % LANES
            # Tied lanes share a rank; of those, enough is enough.
            if rank[lane] < picks and winners.net[lane] < INFINITY:
                if taken < picks or winners.net[lane] < least:
                    j = k = winners.column[lane]
                    if part.block != self.costs.width:
                        j = part.first[k // part.block] + k % part.block
                    self.enlist(i, j, part.cost[k])
                    least = min(least, winners.net[lane])
                    taken += 1
        return least - self.tree.potential[i] < -self.noise

    def renew(self, double keep, int64_t picks, bint by_column):
        """Drop the pairs with a reduced cost of `keep` or more, and list about `picks` from each
        row, and the best of each column if asked. Returns how many rows can improve the plan."""
        cdef int64_t i, j, height = self.costs.height, width = self.costs.width, improving = 0
        cdef int64_t b
        cdef Stretch part
        with nogil:
            self.prune(keep)
            self.column_least[:] = INFINITY
            for j in range(width):
                self.column_price[j] = (
                    -self.tree.potential[height + j] if self.demand[j] else -INFINITY
                )
                if self.rebased:
                    self.whole_price[j] = self.column_price[j] - self.base[height + j]
            self.costs.begin_pass(&self.whole_price[0] if self.rebased else &self.column_price[0])
            for i in range(height):
                if not self.supply[i]:
                    continue
                part = self.near(i, keep)
                improving += self.pick_in_row(i, part, picks)
                for b in range(part.blocks if by_column else 0):
                    j = part.first[b]
                    lower_columns(
                        part.cost + b * part.block, self.tree.potential[i], i,
                        min(part.block, width - j), &self.column_least[j], &self.column_best[j],
                    )
                spend(self.watch, LANES + part.work)
            for j in range(width):
                if self.demand[j] and self.column_least[j] < INFINITY:
                    i = self.column_best[j]
                    self.enlist(i, j, self.cost_of(i, j))
                    spend(self.watch, 2)
        return improving

    def suggest(self, const int64_t[::1] rows, const int64_t[::1] columns):
        """List these pairs too, as far as there is room. Only after a `renew`."""
        cdef int64_t k
        for k in range(min(rows.shape[0], self.most_kept - self.count)):
            if self.supply[rows[k]] and self.demand[columns[k]]:
                if self.cost_of(rows[k], columns[k]) < INFINITY:
                    self.enlist(rows[k], columns[k], self.cost_of(rows[k], columns[k]))

    def gaps(self):
        """A sample of the positive reduced costs on the list."""
        cdef int64_t k, count = 0, stride = (self.count - self.fixed) // 256 + 1
        cdef double[::1] gap = np.empty(256)
        for k in range(self.fixed, self.count, stride):
            gap[count] = self.reduced(k)
            count += gap[count] > self.noise
        return np.asarray(gap)[:count]

    def recentre(self, double box):
        """Cap each price at `box` above where it stands."""
        cdef int32_t node
        cdef double price, largest = 0
        for node in range(self.tree.root):
            price = self.tree.potential[node] * (1 if node < self.tree.rows else -1)
            largest = max(largest, fabs(price))
            self.cap[node] = min(price + box, self.ceiling[node])
            self.arcs[node].cost = self.cap[node]
        self.noise = max(NOISE * (largest + box), self.resolution)
        self.tree.reprice(self.cap)

    def rebase(self, double resolution):
        """Once only: take the prices out of the costs without rounding, and go on from zero. The
        basis stays, and doubles now resolve what was noise, as far as the `resolution`."""
        cdef int32_t node, parent, root = self.tree.root
        cdef int64_t k
        cdef double *cost
        self.base, self.base_noise, self.rebased = self.tree.potential.copy(), self.noise, True
        self.ceiling = np.asarray(self.ceiling) - np.concatenate(self.prices())
        self.whole_price = np.empty(self.costs.width)
        # A stretch may run past the last column, by less than the row's length or two bundles.
        self.net = np.empty(4 * (self.costs.width + 2 * LANES))
        for k in range(root, self.count):
            cost = &self.arcs[k].cost
            cost[0] = reduced_exactly(
                cost[0], self.base[self.arcs[k].tail], -self.base[self.arcs[k].head]
            )
        for node in range(root):
            parent = self.tree.nodes[node].parent
            cost = &self.tree.cost[self.tree.nodes[node].arc >> 1]
            cost[0] = reduced_exactly(
                cost[0], self.base[min(node, parent)], -self.base[max(node, parent)]
            )
        self.tree.potential[:], self.resolution = 0, resolution

    def improve(self, int64_t block, int64_t pivots_per_candidate):
        """Pivot on the best arc of each `block`, until no candidate improves the plan."""
        cdef int64_t k, best, start = 0, stop, quiet = 0
        cdef int64_t allowed = pivots_per_candidate * self.count
        cdef double least, reduced
        cdef Arc arc
        with nogil:
            while quiet < self.count and allowed:
                stop = min(start + block, self.count)
                least, best = -self.noise, -1
                for k in range(start, stop):
                    reduced = self.reduced(k)
                    best = k if reduced < least else best
                    least = min(reduced, least)
                quiet += stop - start
                start = stop if stop < self.count else 0
                spend(self.watch, block)
                if best >= 0:
                    arc = self.arcs[best]
                    spend(self.watch, self.tree.pivot(arc.tail, arc.head, arc.cost))
                    quiet, allowed = 0, allowed - 1
            self.tree.reprice(self.cap)

    def excess(self):
        """The mass that rows send to the root, and that columns take from it, below a ceiling."""
        cdef int32_t node
        cdef int64_t unsent = 0, unmet = 0
        for node in range(self.tree.root):
            if self.tree.nodes[node].parent != self.tree.root:
                continue
            if self.cap[node] == self.ceiling[node]:
                continue
            if node < self.tree.rows:
                unsent += flow_of(self.tree, node)
            else:
                unmet += flow_of(self.tree, node)
        return unsent, unmet

    def prices(self):
        """The price of each row, and of each column and the store, since any `rebase`."""
        potential = np.asarray(self.tree.potential)
        return potential[:self.tree.rows].copy(), 0 - potential[self.tree.rows:self.tree.root]

    def sending(self):
        """Whether each node's branch of the tree hangs from the root by a row."""
        cdef uint8_t[::1] sends = np.empty(self.tree.root, np.uint8)
        cdef int32_t parent, node = self.tree.after[self.tree.root]
        while node != self.tree.root:
            parent = self.tree.nodes[node].parent
            sends[node] = node < self.tree.rows if parent == self.tree.root else sends[parent]
            node = self.tree.after[node]
        return np.asarray(sends).view(bool)

    def pairs(self):
        """The row, the column and the flow of each pair in use."""
        found = np.empty((3, self.tree.root), np.int64)
        cdef int64_t[:, ::1] pair = found
        cdef int32_t node, parent, count = 0
        for node in range(self.tree.root):
            parent = self.tree.nodes[node].parent
            pair[0, count], pair[1, count] = min(node, parent), max(node, parent) - self.tree.rows
            pair[2, count] = flow_of(self.tree, node)
            count += pair[1, count] < self.costs.width and pair[2, count] > 0
        return tuple(found[:, :count])
