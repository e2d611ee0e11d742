/* A priority queue in two levels: `low` holds the least key of each block of LANES keys, and is
 * padded with inf to a multiple of LANES. A key is lowered in constant time, without a branch. */
#include "row_loops.h"

ROW_LOOP void summarise_keys(const double *restrict key, int64_t blocks, double *restrict low) {
    for (int64_t block = 0; block < blocks; block++) low[block] = least_lane(key + block * LANES);
}

static inline int64_t lane_of(const double *restrict lanes, double wanted) {
    int64_t first = LANES;
    for (int64_t lane = 0; lane < LANES; lane++) {
        int64_t here = lanes[lane] == wanted ? lane : LANES;
        first = LESSER(here, first);
    }
    return first;
}

/* Take out the least key, if it is below `bound`, and return its index; else return -1. */
ROW_LOOP int64_t pop_key(double *restrict key, double *restrict low, int64_t blocks, double bound,
                         double *restrict popped) {
    int64_t group = -1;
    for (int64_t first = 0; first < blocks; first += LANES) {
        double least = least_lane(low + first);
        group = least < bound ? first : group;
        bound = LESSER(least, bound);
    }
    if (group < 0) return -1;
    int64_t block = group + lane_of(low + group, bound);
    int64_t index = block * LANES + lane_of(key + block * LANES, bound);
    double others[LANES];
    for (int64_t lane = 0; lane < LANES; lane++) {
        double at_least = lane == index % LANES ? INFINITY : -INFINITY;
        others[lane] = GREATER(key[block * LANES + lane], at_least);
    }
    low[block] = least_lane(others);
    key[index] = INFINITY;
    *popped = bound;
    return index;
}
