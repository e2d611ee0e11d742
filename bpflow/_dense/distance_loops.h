/* Distances between points. Both forms add up the axes in order, so they agree to the last bit. */
#include "row_loops.h"

enum { SQUARED_EUCLIDEAN, EUCLIDEAN, CITY_BLOCK };

static inline double point_distance(const double *one, const double *other, int64_t axes,
                                    int metric) {
    double sum = 0;
    for (int64_t axis = 0; axis < axes; axis++) {
        double step = one[axis] - other[axis];
        sum += metric == CITY_BLOCK ? fabs(step) : step * step;
    }
    return metric == EUCLIDEAN ? sqrt(sum) : sum;
}

#define EACH_BUNDLE(term) \
    for (int64_t first = 0; first < count; first += LANES, bundles += axes * LANES) { \
        double sum[LANES]; \
        _Pragma("GCC unroll 8") for (int64_t lane = 0; lane < LANES; lane++) { \
            double step = point[0] - bundles[lane]; \
            sum[lane] = term; \
        } \
        for (int64_t axis = 1; axis < axes; axis++) \
            _Pragma("GCC unroll 8") for (int64_t lane = 0; lane < LANES; lane++) { \
                double step = point[axis] - bundles[axis * LANES + lane]; \
                sum[lane] += term; \
            } \
        _Pragma("GCC unroll 8") for (int64_t lane = 0; lane < LANES; lane++) \
            out[first + lane] = factor * sum[lane]; \
    }

/* sign times the distances to `count` points, rounded up to whole bundles: LANES points each,
 * stored an axis at a time. */
ROW_LOOP void point_distances(const double *restrict point, const double *restrict bundles,
                              int64_t count, int64_t axes, int metric, double sign,
                              double *restrict out) {
    double factor = metric == EUCLIDEAN ? 1 : sign;
    if (metric == CITY_BLOCK) EACH_BUNDLE(fabs(step))
    else EACH_BUNDLE(step * step)
    if (metric == EUCLIDEAN)
        for (int64_t j = 0; j < count; j++) out[j] = sign * sqrt(out[j]);
}
