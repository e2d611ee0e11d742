"""Integers to text. Callers pass one batch at a time, and Ctrl-C lands between batches."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

cdef enum:
    # A space, a sign and the 19 digits of the widest int64.
    WIDEST = 21


def print_records(const uint8_t[::1] prefix, const int64_t[:, ::1] fields):
    """One line for each column of `fields`: the prefix, then its integers, each after a space."""
    cdef Py_ssize_t row, field, k
    cdef Py_ssize_t at = fields.shape[1] * (prefix.shape[0] + WIDEST * fields.shape[0] + 1)
    cdef uint64_t size
    buffer = bytearray(at)
    cdef uint8_t[::1] text = buffer
    # Backwards, because division yields the last digit first.
    with nogil:
        for row in reversed(range(fields.shape[1])):
            at -= 1
            text[at] = c"\n"
            for field in reversed(range(fields.shape[0])):
                size = <uint64_t>fields[field, row]
                size = -size if fields[field, row] < 0 else size
                while True:
                    at -= 1
                    text[at] = c"0" + size % 10
                    size //= 10
                    if size == 0:
                        break
                if fields[field, row] < 0:
                    at -= 1
                    text[at] = c"-"
                at -= 1
                text[at] = c" "
            at -= prefix.shape[0]
            for k in range(prefix.shape[0]):
                text[at + k] = prefix[k]
    return memoryview(buffer)[at:]
