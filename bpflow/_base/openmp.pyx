"""What the OpenMP runtime allows, which is where threadpoolctl and OMP_NUM_THREADS take effect."""

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #else
    #define omp_get_max_threads() 0
    #endif
    """
    int omp_get_max_threads()


def max_threads():
    """The size of a team that this thread would start, or 0 in a build without OpenMP."""
    return omp_get_max_threads()
