/* The check's loops over one line of a cost matrix. They are in C so that they can be compiled for
 * several processors, and keep WIDTH running minima so that the compiler vectorises them. */
#include <math.h>
#include <stdint.h>

#include "../_base/clones.h"

#define WIDTH 32
#define OVER_SLOTS(count) _Pragma("GCC unroll 1") for (int64_t slot = 0; slot < (count); slot++)
#define OVER_LINE(count, ...) { \
    int64_t start = 0; \
    for (; start + WIDTH <= (count); start += WIDTH) \
        _Pragma("GCC unroll 8") \
        for (int64_t slot = 0; slot < WIDTH; slot++) { int64_t k = start + slot; __VA_ARGS__ } \
    OVER_SLOTS((count) - start) { int64_t k = start + slot; __VA_ARGS__ } \
}
#define KEEP_LEAST(least, value) ((least) = (value) < (least) ? (value) : (least))

enum { FLOAT64, FLOAT32, INT64, INT32 };

/* factor * line, as doubles. Only integers past 2**53 are rounded. */
CLONED void load_line(const void *line, int type, int64_t count, double factor, double *restrict out) {
#define LOAD(T) for (int64_t k = 0; k < count; k++) out[k] = factor * (double)((const T *)line)[k]
    if (type == FLOAT64) LOAD(double);
    else if (type == FLOAT32) LOAD(float);
    else if (type == INT64) LOAD(int64_t);
    else LOAD(int32_t);
}

enum { SQUARED_EUCLIDEAN, EUCLIDEAN, CITY_BLOCK };

/* factor * the distances from a point to `count` others, whose axes lie `stride` apart. */
CLONED void load_distances(const double *restrict point, const double *restrict others,
                         int64_t stride, int64_t axes, int metric, int64_t count, double factor,
                         double *restrict out) {
#define ADD_AXES(term) \
    for (int64_t k = 0; k < count; k++) { double d = point[0] - others[k]; out[k] = term; } \
    for (int64_t axis = 1; axis < axes; axis++) \
        for (int64_t k = 0; k < count; k++) { \
            double d = point[axis] - others[axis * stride + k]; \
            out[k] += term; \
        }
    if (metric == CITY_BLOCK) { ADD_AXES(fabs(d)) } else { ADD_AXES(d * d) }
    if (metric == EUCLIDEAN) for (int64_t k = 0; k < count; k++) out[k] = sqrt(out[k]);
    if (factor != 1) for (int64_t k = 0; k < count; k++) out[k] *= factor;
}

/* factor * line, as the exact sum of two doubles. */
CLONED void load_halves(const int64_t *restrict line, int64_t count, double factor,
                      double *restrict high, double *restrict low) {
    for (int64_t k = 0; k < count; k++) {
        high[k] = factor * (double)(line[k] & ~(int64_t)0x7ff);
        low[k] = factor * (double)(line[k] & 0x7ff);
    }
}

/* Bit 0 says that a cost has a fraction, and bit 1 that a finite one is past the range of int64. */
CLONED int classify(const double *restrict cost, int64_t count) {
    int64_t fraction = 0, wide = 0;
    for (int64_t k = 0; k < count; k++) {
        double size = fabs(cost[k]);
        fraction |= (size < 0x1p52) & (size + 0x1p52 - 0x1p52 != size);
        wide |= (size >= 0x1p63) & (size < INFINITY);
    }
    return fraction | wide << 1;
}

/* The least cost - price, or NaN if a cost is NaN or -inf. */
CLONED double least_difference(const double *restrict cost, const double *restrict price,
                             int64_t count) {
    double least[WIDTH], result = INFINITY;
    int64_t bad[WIDTH], any = 0;
    OVER_SLOTS(WIDTH) least[slot] = INFINITY, bad[slot] = 0;
    OVER_LINE(count,
        double difference = cost[k] - price[k];
        KEEP_LEAST(least[slot], difference);
        bad[slot] |= cost[k] > -INFINITY ? 0 : -1;
    )
    OVER_SLOTS(WIDTH) any |= bad[slot];
    OVER_SLOTS(16) KEEP_LEAST(least[slot], least[slot + 16]);
    OVER_SLOTS(8) KEEP_LEAST(least[slot], least[slot + 8]);
    for (int slot = 0; slot < 8; slot++) KEEP_LEAST(result, least[slot]);
    return any ? NAN : result;
}

/* Lower each of the WIDTH `smallest` to the size of any cost but zero. */
CLONED void lower_sizes(const double *restrict cost, int64_t count, double *restrict smallest) {
    OVER_LINE(count,
        double size = cost[k] == 0 ? INFINITY : fabs(cost[k]);
        KEEP_LEAST(smallest[slot], size);
    )
}

/* Move the multiples of `unit` from `rest` to `sum`, less the same digit of both prices. */
CLONED void subtract_digit(double *restrict rest, double *restrict sum, int64_t count, double unit,
                         double own, const double *restrict other) {
    double rounder = 0x1.8p52 * unit;
    for (int64_t k = 0; k < count; k++) {
        double digit = rest[k] + rounder - rounder;
        sum[k] += digit - (own + other[k]);
        rest[k] -= digit;
    }
}

/* The least and the greatest of sum + (high + low). A forbidden pair has become NaN, and drops out. */
CLONED void widen_range(const double *restrict sum, const double *restrict high,
                      const double *restrict low, int64_t count, double *restrict least,
                      double *restrict least_negated) {
    OVER_LINE(count,
        double total = sum[k] + (high[k] + low[k]);
        KEEP_LEAST(least[slot], total);
        KEEP_LEAST(least_negated[slot], -total);
    )
}
