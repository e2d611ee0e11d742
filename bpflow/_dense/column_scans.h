/* The two scans of a row that the kernels for small matrices spend their time in.
 *
 * A row is padded to a multiple of 8 doubles and aligned, so a scan has no remainder and no branch.
 * Minima are exact, so results do not depend on the vector width. NaN never wins a comparison.
 */
#pragma once

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "../_base/strided_matrix.h"

/* For plain loops that the compiler vectorises by itself. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define ROW_PASS __attribute__((target_clones("avx2", "default"), flatten)) static
#define INDEPENDENT_STEPS _Pragma("GCC ivdep")
#else
#define ROW_PASS static
#define INDEPENDENT_STEPS
#endif

#define PADDED(count) (((count) + 7) & ~(int64_t)7)
/* A rank is a whole number whose low bits are its column. */
#define COLUMN_BITS 20
#define COLUMN_OF(rank) ((rank) & ((1 << COLUMN_BITS) - 1))

/* Dijkstra's labels, one for each column. A price of -inf keeps a column from being reached. */
typedef struct {
    int64_t width;
    double *price, *distance, *predecessor, *rank;
    double nearest;
} Labels;

typedef struct {
    /* Set each distance to the lesser of its `earlier` value and that through `row`, which was
     * `reached` so far. Sets `nearest`, and returns the least rank among the columns that near. */
    int64_t (*relax)(Labels *labels, const double *entries, double reached, double row_price,
                     double row, const double *earlier);
    /* The least entry less its column's price. */
    double (*cheapest)(const double *entries, const double *prices, int64_t width);
} Scans;

/* Both scans, on vectors of `count` doubles. They need name_lesser(a, b), which is b for NaN;
 * name_if_less and name_if_equal(a, b, yes, no); and name_least(a), the least in a vector. */
#define DEFINE_SCANS(name, attributes, count) \
    attributes static inline double name##_least_of(name##_t *parts) { \
        for (int k = 1; k < 8 / count; k++) parts[0] = name##_lesser(parts[k], parts[0]); \
        return name##_least(parts[0]); \
    } \
    attributes static int64_t name##_relax(Labels *labels, const double *entries, double reached, \
                                           double row_price, double row, const double *earlier) { \
        const name##_t *cost = (const name##_t *)entries, *before = (const name##_t *)earlier; \
        const name##_t *price = (name##_t *)labels->price, *rank = (name##_t *)labels->rank; \
        name##_t *distance = (name##_t *)labels->distance; \
        name##_t *from = (name##_t *)labels->predecessor; \
        const name##_t zero = {0}, never = zero + INFINITY; \
        const int64_t width = labels->width; \
        name##_t least[8 / count], first[8 / count]; \
        EACH_VECTOR(8, count) least[part] = first[part] = never; \
        EACH_VECTOR(width, count) { \
            name##_t offer = reached + cost[k] - row_price - price[k], known = before[k]; \
            from[k] = name##_if_less(offer, known, row - zero, from[k]); \
            distance[k] = known = name##_lesser(offer, known); \
            least[part] = name##_lesser(known, least[part]); \
        } \
        double nearest = labels->nearest = name##_least_of(least); \
        if (nearest == INFINITY) return 0; \
        EACH_VECTOR(width, count) first[part] = name##_lesser( \
            name##_if_equal(distance[k], nearest - zero, rank[k], never), first[part]); \
        return (int64_t)name##_least_of(first); \
    } \
    attributes static double name##_cheapest(const double *entries, const double *prices, \
                                             int64_t width) { \
        const name##_t *cost = (const name##_t *)entries, *price = (const name##_t *)prices; \
        name##_t zero = {0}, least[8 / count]; \
        EACH_VECTOR(8, count) least[part] = zero + INFINITY; \
        EACH_VECTOR(width, count) least[part] = name##_lesser(cost[k] - price[k], least[part]); \
        return name##_least_of(least); \
    }
/* Vector k is this `part` of a block of 8 columns. Each part keeps a minimum of its own. */
#define EACH_VECTOR(width, count) \
    for (int64_t block = 0; block < (width) / count; block += 8 / count) \
        for (int64_t part = 0, k = block; part < 8 / count; part++, k++)

typedef double plain_t __attribute__((vector_size(16), may_alias));
typedef int64_t plain_bits __attribute__((vector_size(16)));
#define PLAIN_IF(test, yes, no) \
    (plain_t)(((plain_bits)(test) & (plain_bits)(yes)) | (~(plain_bits)(test) & (plain_bits)(no)))
#define plain_if_less(a, b, yes, no) PLAIN_IF((a) < (b), yes, no)
#define plain_if_equal(a, b, yes, no) PLAIN_IF((a) == (b), yes, no)
static inline plain_t plain_lesser(plain_t a, plain_t b) { return plain_if_less(a, b, a, b); }
static inline double plain_least(plain_t a) { return a[0] < a[1] ? a[0] : a[1]; }
DEFINE_SCANS(plain, , 2)

#ifdef __x86_64__
#include <immintrin.h>

typedef __m256d avx2_t;
#define avx2_if_less(a, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_LT_OQ))
#define avx2_if_equal(a, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_EQ_OQ))
#define avx2_lesser _mm256_min_pd
#define avx2_least(a) \
    plain_least(_mm_min_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1)))
DEFINE_SCANS(avx2, __attribute__((target("avx2"))), 4)

typedef __m512d avx512_t;
#define AVX512_IF(a, test, b, yes, no) _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, test), no, yes)
#define avx512_if_less(a, b, yes, no) AVX512_IF(a, _CMP_LT_OQ, b, yes, no)
#define avx512_if_equal(a, b, yes, no) AVX512_IF(a, _CMP_EQ_OQ, b, yes, no)
#define avx512_lesser _mm512_min_pd
#define avx512_least _mm512_reduce_min_pd
DEFINE_SCANS(avx512, __attribute__((target("avx512f"))), 8)
#endif

/* Some processors slow down for a while after AVX-512, which short rows do not repay. */
#define WIDTH_WORTH_AVX512 48

static Scans short_scans, long_scans;

static void choose_scans(int most_lanes) {
    short_scans = long_scans = (Scans){plain_relax, plain_cheapest};
#ifdef __x86_64__
    if (most_lanes >= 4 && __builtin_cpu_supports("avx2"))
        short_scans = long_scans = (Scans){avx2_relax, avx2_cheapest};
    if (most_lanes >= 8 && __builtin_cpu_supports("avx512f"))
        long_scans = (Scans){avx512_relax, avx512_cheapest};
#endif
}

static inline Scans scans_for(int64_t width) {
    return width < WIDTH_WORTH_AVX512 ? short_scans : long_scans;
}

/* Hand out `count` doubles of a work space, which stays aligned. */
static inline double *take(double **space, int64_t count) {
    double *taken = *space;
    *space += PADDED(count);
    return taken;
}

static inline StridedMatrix lying_flat(StridedMatrix matrix) {
    if (matrix.height <= matrix.width) return matrix;
    return (StridedMatrix){matrix.data, matrix.width, matrix.height, matrix.column_step,
                           matrix.row_step, matrix.type, matrix.sign};
}

/* Fetch a matrix that lies column by column in that order, before its rows are read across it. */
static inline void prefetch_columns(const StridedMatrix *matrix) {
    for (int64_t j = 0; j < matrix->width; j++)
        for (int64_t i = 0; i < matrix->height; i += 8)
            __builtin_prefetch(matrix->data + i * matrix->row_step + j * matrix->column_step, 0, 2);
}

/* (double)x, in steps that AVX2 has: each half goes into the low bits of a power of two. */
static inline double from_int64(int64_t x) {
    union { uint64_t bits; double value; } high = {((uint64_t)x >> 32) ^ 0x4530000080000000},
                                           low = {((uint64_t)x & 0xffffffff) | 0x4330000000000000};
    return high.value - (0x1p84 + 0x1p63 + 0x1p52) + low.value;
}

/* Row i times the sign, as doubles, padded with inf. */
static inline void copy_row(const StridedMatrix *matrix, int64_t i, double *restrict out) {
    const char *row = matrix->data + i * matrix->row_step;
    const int64_t width = matrix->width, step = matrix->column_step;
    const double sign = matrix->sign;
    for (int64_t j = 0; j < 8; j++) out[PADDED(width) - 8 + j] = INFINITY;
#define COPY_ROW(T, as_double) \
    if (step == sizeof(T)) \
        for (int64_t j = 0; j < width; j++) out[j] = sign * as_double(((const T *)row)[j]); \
    else \
        for (int64_t j = 0; j < width; j++) out[j] = sign * (double)*(const T *)(row + j * step)
    switch (matrix->type) {
    case OF_FLOAT64: COPY_ROW(double, (double)); break;
    case OF_FLOAT32: COPY_ROW(float, (double)); break;
    case OF_INT64: COPY_ROW(int64_t, from_int64); break;
    default: COPY_ROW(int32_t, (double));
    }
}
