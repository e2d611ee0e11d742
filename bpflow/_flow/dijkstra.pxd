"""The labels of Dijkstra's search, with a binary heap of the nodes that are not yet settled."""

from libc.stdint cimport int32_t, int64_t

cdef enum:
    SETTLED = -1  # places that are not in the heap
    UNSEEN = -2

cdef struct Label:
    int64_t distance
    int32_t via  # for the search's own use
    int32_t place

cdef struct Entry:
    int64_t distance
    int32_t node

cdef struct Search:
    Label *label
    Entry *heap
    int32_t *settled  # in order
    int32_t heaped
    int32_t count  # of the settled nodes


cdef inline Py_ssize_t search_words(Py_ssize_t nodes) noexcept:
    """The length of the int64 array in which `new_search` lays a search out."""
    return 5 * nodes + 1


cdef inline Search new_search(int64_t *space, Py_ssize_t nodes) noexcept:
    return Search(<Label*>space, <Entry*>(space + 2 * nodes), <int32_t*>(space + 4 * nodes), 0, 0)


cdef inline void sift_up(Search *self, int32_t at, Entry entry) noexcept nogil:
    while at and self.heap[(at - 1) >> 1].distance > entry.distance:
        self.heap[at] = self.heap[(at - 1) >> 1]
        self.label[self.heap[at].node].place = at
        at = (at - 1) >> 1
    self.heap[at] = entry
    self.label[entry.node].place = at


cdef inline void remove(Search *self, int32_t at) noexcept nogil:
    cdef int32_t child = 2 * at + 1
    self.heaped -= 1
    if at == self.heaped:
        return
    while child < self.heaped and self.heap[at].distance != self.heap[self.heaped].distance:
        child += self.heap[child + 1].distance < self.heap[child].distance
        if child == self.heaped:
            break
        self.heap[at] = self.heap[child]
        self.label[self.heap[at].node].place = at
        at, child = child, 2 * child + 1
    sift_up(self, at, self.heap[self.heaped])


cdef inline void settle(Search *self, int32_t v) noexcept nogil:
    if self.label[v].place >= 0:
        remove(self, self.label[v].place)
    self.label[v].place = SETTLED
    self.settled[self.count] = v
    self.count += 1


cdef inline void improve_label(Search *self, int32_t v, int32_t via, int64_t distance,
                               int64_t level) noexcept nogil:
    """Give v a shorter distance. One at the `level` of the search skips the heap."""
    self.label[v].distance, self.label[v].via = distance, via
    if distance == level:
        settle(self, v)
    elif self.label[v].place == UNSEEN:
        self.heaped += 1
        sift_up(self, self.heaped - 1, Entry(distance, v))
    else:
        sift_up(self, self.label[v].place, Entry(distance, v))
