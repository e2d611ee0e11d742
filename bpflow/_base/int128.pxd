from libc.stdint cimport int64_t, uint64_t


cdef extern from *:
    # Cython needs only to know that it is an integer; the C compiler sees all 128 bits.
    ctypedef long long int128 "__int128"


cdef inline object to_python(int128 value):
    if value == <int64_t>value:
        return <int64_t>value
    return (<object><int64_t>(value >> 64) << 64) + <object><uint64_t>value
