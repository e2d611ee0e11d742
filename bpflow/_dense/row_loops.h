/* The loops over one row of a cost matrix, written so that the compiler vectorises them.
 *
 * Column j belongs to lane j % LANES. A lane keeps its own running minimum, so no loop carries a
 * dependency from one column to the next, and results do not depend on the vector width.
 * They are in C because Cython can say neither `restrict` nor which processors to compile for.
 */
#pragma once

#include <math.h>
#include <stdint.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) \
    && __GNUC__ >= 12
#define ROW_LOOP \
    __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), unused)) static
#else
#define ROW_LOOP static inline
#endif

#define LANES 32
/* Sums of prices below this neither overflow nor turn into NaN. */
#define TOO_LARGE 1e290
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))
/* Written as `?:` this becomes a store behind a branch, which is often mispredicted. */
#define SET_IF(condition, target, value) ((target) ^= ((target) ^ (value)) & -(int64_t)(condition))
/* Left to itself the compiler unrolls a loop over the lanes, and then cannot vectorise it. */
#define EACH_LANE(count) _Pragma("GCC unroll 1") for (int64_t lane = 0; lane < (count); lane++)
/* Run the statements for j = first..end-1, where first is a multiple of LANES. */
#define EACH_COLUMN(first, end, ...) { \
    int64_t block = (first); \
    for (; block + LANES <= (end); block += LANES) \
        _Pragma("GCC unroll 8") \
        for (int64_t lane = 0; lane < LANES; lane++) { int64_t j = block + lane; __VA_ARGS__ } \
    EACH_LANE((end) - block) { int64_t j = block + lane; __VA_ARGS__ } \
}

static inline double least_lane(const double *restrict lanes) {
    double eighth[8];
    EACH_LANE(8) {
        double low = LESSER(lanes[lane], lanes[lane + 8]);
        double high = LESSER(lanes[lane + 16], lanes[lane + 24]);
        eighth[lane] = LESSER(low, high);
    }
    double even = LESSER(LESSER(eighth[0], eighth[4]), LESSER(eighth[2], eighth[6]));
    double odd = LESSER(LESSER(eighth[1], eighth[5]), LESSER(eighth[3], eighth[7]));
    return LESSER(even, odd);
}

#define DEFINE_WIDEN(name, type) \
    ROW_LOOP void name(const void *row, int64_t width, double sign, double *restrict out) { \
        for (int64_t j = 0; j < width; j++) out[j] = sign * (double)((const type *)row)[j]; \
    }
DEFINE_WIDEN(widen_float64, double)
DEFINE_WIDEN(widen_float32, float)
DEFINE_WIDEN(widen_int64, int64_t)
DEFINE_WIDEN(widen_int32, int32_t)

/* Whether a finite cost is larger in size than `above`, other than those of the `known` size. */
ROW_LOOP int has_other_size(const double *restrict cost, int64_t width, double above, double known) {
    int64_t found = 0;
    for (int64_t j = 0; j < width; j++) {
        double size = fabs(cost[j]);
        found |= (size > above) & (size < INFINITY) & (size != known);
    }
    return found != 0;
}

ROW_LOOP void clip_row(const double *restrict cost, int64_t width, double limit,
                       double *restrict out) {
    for (int64_t j = 0; j < width; j++) {
        double size = fabs(cost[j]);
        out[j] = ((size > limit) & (size < INFINITY)) ? copysign(limit, cost[j]) : cost[j];
    }
}

/* Move the multiples of `unit` from rest[j] to net[j], less row_digit and column_digit[j]. */
ROW_LOOP void take_digit(double *restrict rest, double unit, double row_digit,
                         const double *restrict column_digit, int64_t width, double *restrict net) {
    double shifter = unit * 0x1.8p52;
    for (int64_t j = 0; j < width; j++) {
        double rounded = shifter + rest[j] - shifter;
        /* An infinite cost stays in `rest`. */
        rounded = fabs(rounded) < INFINITY ? rounded : 0;
        rest[j] -= rounded;
        net[j] += rounded - row_digit - column_digit[j];
    }
}

/* cost[j] - row_price - price[j], right to nearly all its digits however much cancels. */
static inline double reduced_exactly(double cost, double row_price, double price) {
    double sum = row_price + price, share = sum - row_price;
    return cost - sum - ((row_price - (sum - share)) + (price - share));
}

/* The last 11 bits of each integer, which a double may have no place for, and the others. */
ROW_LOOP void split_int64(const int64_t *restrict row, int64_t width, double sign,
                          double *restrict upper, double *restrict lower) {
    for (int64_t j = 0; j < width; j++) {
        int64_t last = row[j] & 2047;
        lower[j] = sign * (double)last, upper[j] = sign * (double)(row[j] - last);
    }
}

/* The least cost[j] - price[j], or NaN if any cost is NaN or -inf. */
ROW_LOOP double least_net(const double *restrict cost, const double *restrict price, int64_t width) {
    double least[LANES];
    int64_t invalid[LANES], any = 0;
    EACH_LANE(LANES) least[lane] = INFINITY, invalid[lane] = 0;
    EACH_COLUMN(0, width,
        double net = cost[j] - price[j];
        least[lane] = LESSER(net, least[lane]);
        invalid[lane] |= cost[j] > -INFINITY ? 0 : -1;
    )
    EACH_LANE(LANES) any |= invalid[lane];
    return any ? NAN : least_lane(least);
}

typedef struct {
    double net[LANES];     /* the least cost - price of each lane, */
    int64_t column[LANES]; /* where it is, */
    double second[LANES];  /* and the next least */
} Winners;

/* Ties go to the first column from `first` on, so that rows can be made to favour different ones. */
ROW_LOOP void find_winners(const double *restrict cost, const double *restrict price, int64_t width,
                           int64_t first, Winners *restrict out) {
    double best[LANES], second[LANES];
    int64_t where[LANES], from = first - first % LANES, to = width;
    EACH_LANE(LANES) best[lane] = second[lane] = INFINITY, where[lane] = 0;
    for (int part = 0; part < 2; part++, to = from, from = 0)
        EACH_COLUMN(from, to,
            double net = cost[j] - price[j], old = best[lane], loser = GREATER(old, net);
            second[lane] = LESSER(loser, second[lane]);
            best[lane] = LESSER(net, old);
            SET_IF(best[lane] != old, where[lane], block);
        )
    EACH_LANE(LANES) out->net[lane] = best[lane], out->column[lane] = where[lane] + lane;
    EACH_LANE(LANES) out->second[lane] = second[lane];
}

/* How many lanes have a lower net cost than each. */
ROW_LOOP void rank_winners(const double *restrict net, int64_t *restrict rank) {
    for (int64_t lane = 0; lane < LANES; lane++) {
        int64_t below = 0;
        for (int other = 0; other < LANES; other++) below += net[other] < net[lane];
        rank[lane] = below;
    }
}

/* Lower least[j] to cost[j] - row_price, and note `row` where that was lower. */
ROW_LOOP void lower_columns(const double *restrict cost, double row_price, int64_t row,
                            int64_t width, double *restrict least, int64_t *restrict where) {
    for (int64_t j = 0; j < width; j++) {
        double net = cost[j] - row_price, old = least[j];
        least[j] = LESSER(net, old);
        SET_IF(least[j] != old, where[j], row);
    }
}

/* The first j from `from` on with cost[j] - price[j] == wanted, or width. */
ROW_LOOP int64_t find_net(const double *restrict cost, const double *restrict price, double wanted,
                          int64_t from, int64_t width) {
    int64_t j = from;
    for (; j + LANES <= width; j += LANES) {
        int64_t hits = 0;
        EACH_LANE(LANES) hits += cost[j + lane] - price[j + lane] == wanted;
        if (hits) break;
    }
    while (j < width && cost[j] - price[j] != wanted) j++;
    return j;
}

/* Lower distance[j] to cost[j] - price[j] + offset, and note `row` where that was lower.
 * Returns the least distance[j] - mask[j]. */
ROW_LOOP double relax_row(const double *restrict cost, const double *restrict price, double offset,
                          int64_t row, int64_t width, const double *restrict mask,
                          double *restrict distance, int64_t *restrict via) {
    double least[LANES];
    EACH_LANE(LANES) least[lane] = INFINITY;
    EACH_COLUMN(0, width,
        double reach = cost[j] - price[j] + offset, old = distance[j], now = LESSER(reach, old);
        SET_IF(now != old, via[j], row);
        distance[j] = now;
        least[lane] = LESSER(now - mask[j], least[lane]);
    )
    return least_lane(least);
}
