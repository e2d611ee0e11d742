/* The sums of range_sums.pyx over one block of contiguous numbers, in loops that vectorise. They
   are modulo 2**64, and so exact only if `largest` times the count is less. */
#include "../_base/clones.h"

typedef struct {
    uint64_t total, largest;
    int has_negative;
} BlockSums;

CLONED BlockSums sum_sizes(const int64_t *cost, int64_t count) {
    uint64_t total = 0, largest = 0;
    int64_t signs = 0;
    for (int64_t k = 0; k < count; k++) {
        uint64_t size = cost[k] < 0 ? -(uint64_t)cost[k] : (uint64_t)cost[k];
        total += size;
        largest = size > largest ? size : largest;
        signs |= cost[k];
    }
    return (BlockSums){total, largest, signs < 0};
}

/* Of the capacities whose costs are negative. Here `largest` may be up to twice too large. */
CLONED BlockSums sum_gaining(const int64_t *cost, const int64_t *capacity, int64_t count) {
    uint64_t total = 0, bits = 0;
    for (int64_t k = 0; k < count; k++) {
        uint64_t amount = (uint64_t)capacity[k] & -((uint64_t)cost[k] >> 63);
        total += amount;
        bits |= amount;
    }
    return (BlockSums){total, bits, 0};
}
