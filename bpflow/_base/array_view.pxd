"""A bare view of a one-dimensional integer array, for the passes that every solve makes.

Setting up a typed memoryview takes as long as checking a hundred arcs. Whoever uses a Column keeps
its array alive, and stays below `count`.
"""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t


cdef struct Column:
    char* data
    Py_ssize_t count, step


cdef inline bint view(array, dtype, Column* column) except -1:
    """Point `column` at a NumPy array; false unless that is flat, aligned and of this dtype."""
    cdef Py_buffer buffer
    cdef bint flat
    found = array.dtype
    if found is not dtype and found != dtype:  # An unpickled array has a dtype of its own.
        return False
    PyObject_GetBuffer(array, &buffer, PyBUF_STRIDES)
    flat = buffer.ndim == 1 and not (buffer.strides[0] | <size_t>buffer.buf) & (buffer.itemsize - 1)
    if flat:
        column[0] = Column(<char*>buffer.buf, buffer.shape[0], buffer.strides[0])
    PyBuffer_Release(&buffer)
    return flat


cdef inline void* data(array, dtype) except NULL:
    """Where a newly made array starts."""
    cdef Column column
    if not view(array, dtype, &column):
        raise TypeError(f"expected a flat array of {dtype}")
    return column.data


cdef inline int32_t at32(Column column, Py_ssize_t index) noexcept nogil:
    return (<int32_t*>(column.data + index * column.step))[0]


cdef inline int64_t at64(Column column, Py_ssize_t index) noexcept nogil:
    return (<int64_t*>(column.data + index * column.step))[0]
