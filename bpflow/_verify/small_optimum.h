/* Do prices prove a plan optimal, on a small dense matrix? The check of plans.py without Python.
 *
 * It accepts nothing that the other would refuse, and gives no reason: what it does not accept is
 * solved again by the general route. It reads the caller's own matrix.
 */
#pragma once

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "../_base/strided_matrix.h"

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define HAS_CLONES
#define INDEPENDENT _Pragma("GCC ivdep")
#define FOR_EACH_PROCESSOR __attribute__((target_clones("avx2", "default"))) static
#else
#define INDEPENDENT
#define FOR_EACH_PROCESSOR static
#endif

#define COST_TOLERANCE 1e-9
#define MASS_TOLERANCE 0x1p-40
/* Costs more than this many binades above all the smaller ones are fillers. */
#define FILLER_BINADES 16
#define LINES_A_BLOCK 4

typedef struct {
    StridedMatrix matrix;
    /* NULL in an assignment, where each is 1. Whole masses must be met exactly. */
    const double *supply, *demand;
    int whole_masses;
    /* What an unmatched row, and an unmatched column, pays: both inf if that is not on offer. */
    double row_pays, column_pays;
} SmallProblem;

typedef struct {
    int64_t count;
    int64_t *rows, *columns;
    double *flow;   /* NULL in an assignment */
    double *prices; /* of the rows and then the columns, for the costs times their sign */
    /* If not 0, the prices are for a matrix that has this in place of the gate: every entry that
     * equals the one in this row and column. */
    double lowered;
    int64_t gate_row, gate_column;
    /* Set by the check: the total cost and its terms' sizes, gates apart; the gates in use. */
    double total, size;
    int64_t gates;
    double gate; /* times the sign; NaN if no double equals it */
} SmallClaim;

/* What the entries are like, apart from forbidden pairs and a lowered gate. */
typedef struct {
    double low, high;
    int has_fraction;
    uint64_t binades[32];
} Survey;

static inline int64_t check_space(int64_t height, int64_t width) {
    return (LINES_A_BLOCK + 3) * (height + width + 8);
}

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline int is_fraction(double x) { return fabs(x) < 0x1p52 && (double)(int64_t)x != x; }

static inline const char *entry_at(const StridedMatrix *matrix, int64_t i, int64_t j) {
    return matrix->data + i * matrix->row_step + j * matrix->column_step;
}

/* An integer below 2**51 in size, as a double; any other becomes NaN, which proves nothing. It is
 * read off the low bits of 1.5 * 2**52, since few processors can convert a vector of them. */
static inline double small_integer(int64_t x) {
    uint64_t raised = (uint64_t)x + (1ULL << 51), too_large = -(-(raised >> 52) >> 63);
    union { uint64_t bits; double value; } sum = {raised | 0x433ULL << 52 | too_large};
    return sum.value - 0x1.8p52;
}

/* Written as `?:` this becomes a branch, which gates at random places mispredict. */
static inline double either(uint64_t first, double a, double b) {
    union { double value; uint64_t bits; } x = {a}, y = {b};
    y.bits ^= (x.bits ^ y.bits) & -first;
    return y.value;
}

/* Entries times the sign. */
static inline __attribute__((always_inline)) void read_entries(
    const StridedMatrix *matrix, const char *first, int64_t step, int64_t count, const char *gate,
    double lowered, double *restrict out) {
    const double sign = matrix->sign;
#define READ_ENTRIES(T, value) \
    if (step == sizeof(T) && !gate) \
        for (int64_t k = 0; k < count; k++) { \
            T x = ((const T *)first)[k]; \
            out[k] = value; \
        } \
    else \
        for (int64_t k = 0; k < count; k++) { \
            T x = *(const T *)(first + k * step); \
            out[k] = either(gate && x == *(const T *)gate, lowered, value); \
        } \
    break
    switch (matrix->type) {
    case OF_FLOAT64: READ_ENTRIES(double, sign * x);
    case OF_FLOAT32: READ_ENTRIES(float, sign * x);
    case OF_INT32: READ_ENTRIES(int32_t, sign * x);
    default: READ_ENTRIES(int64_t, sign * small_integer(x));
    }
}

static double read_entry(const StridedMatrix *matrix, int64_t i, int64_t j, const char *gate,
                         double lowered) {
    double cost;
    read_entries(matrix, entry_at(matrix, i, j), 0, 1, gate, lowered, &cost);
    return cost;
}

/* cost - a - b with the right sign, and right to a few units of its own last place. The sum of the
 * prices is kept with its rounding error (Knuth's two-sum). A cost within a factor of two of that
 * sum is subtracted exactly, and any other leaves far more than the error. */
static inline double reduced_cost(double cost, double a, double b) {
    double sum = a + b, of_b = sum - a;
    return (cost - sum) - ((a - (sum - of_b)) + (b - of_b));
}

/* Whether lines should run down the columns: along memory, unless those are very short. */
static inline int by_columns(const StridedMatrix *matrix) {
    if (matrix->height < 16 || matrix->width < 16) return matrix->height > matrix->width;
    return matrix->row_step * matrix->row_step < matrix->column_step * matrix->column_step;
}

/* Read line `at` and return its length, or 0 past the last. */
FOR_EACH_PROCESSOR int64_t read_line(const StridedMatrix *matrix, const char *gate, double lowered,
                                     int64_t at, double *line) {
    const int down = by_columns(matrix);
    if (at == (down ? matrix->width : matrix->height)) return 0;
    const int64_t length = down ? matrix->height : matrix->width;
    const char *entries = down ? entry_at(matrix, 0, at) : entry_at(matrix, at, 0);
    read_entries(matrix, entries, down ? matrix->row_step : matrix->column_step, length, gate,
                 lowered, line);
    return length;
}

/* The most by which a reduced cost is below zero: inf if an entry is NaN or -inf. Lines are read
 * some at a time, and padded with forbidden pairs to whole vectors. */
static inline __attribute__((always_inline)) double shortfall_by_vectors(
    const StridedMatrix *matrix, const double *prices, const char *gate, double lowered,
    double *space, const int64_t lanes) {
    const int down = by_columns(matrix);
    const int64_t length = down ? matrix->height : matrix->width;
    const int64_t padded = (length + lanes - 1) & -lanes;
    const int64_t lines = down ? matrix->width : matrix->height;
    const double *own = prices + (down ? matrix->height : 0);
    double *restrict other = (double *)(((uintptr_t)space + 63) & ~(uintptr_t)63);
    double *restrict least = other + padded, *restrict block = least + padded, lowest = 0;
    double price[LINES_A_BLOCK] = {0};
    for (int64_t k = 0; k < LINES_A_BLOCK * padded; k++) block[k] = INFINITY;
    for (int64_t k = 0; k < padded; k++)
        least[k] = 0, other[k] = k < length ? prices[(down ? 0 : matrix->height) + k] : 0;
    for (int64_t first = 0; first < lines; first += LINES_A_BLOCK) {
        /* A last block that is short keeps some earlier lines, or forbidden pairs. */
        for (int64_t at = 0; at < LINES_A_BLOCK && first + at < lines; at++) {
            read_line(matrix, gate, lowered, first + at, block + at * padded);
            price[at] = own[first + at];
        }
        INDEPENDENT for (int64_t k = 0; k < padded; k++) {
            double worst = least[k];
            for (int64_t at = 0; at < LINES_A_BLOCK; at++) {
                double reduced = reduced_cost(block[at * padded + k], price[at], other[k]);
                worst = smaller(larger(reduced, -INFINITY), worst);
            }
            least[k] = worst;
        }
    }
    for (int64_t k = 0; k < length; k++)
        if (__builtin_expect(least[k] < 0, 0)) lowest = smaller(least[k], lowest);
    return -lowest;
}

#ifdef HAS_CLONES
__attribute__((target("avx512f,avx512dq,avx512vl"))) static double shortfall_by_avx512(
    const StridedMatrix *matrix, const double *prices, const char *gate, double lowered,
    double *space) {
    return shortfall_by_vectors(matrix, prices, gate, lowered, space, 8);
}
#endif

FOR_EACH_PROCESSOR double worst_shortfall(const StridedMatrix *matrix, const double *prices,
                                          const char *gate, double lowered, double *space) {
#ifdef HAS_CLONES
    /* Some processors slow down for a while after AVX-512, which a tiny matrix does not repay. */
    if (matrix->height * matrix->width >= 2048 && __builtin_cpu_supports("x86-64-v4"))
        return shortfall_by_avx512(matrix, prices, gate, lowered, space);
#endif
    return shortfall_by_vectors(matrix, prices, gate, lowered, space, 4);
}

static inline int binade_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, 8);
    return bits >> 52 & 2047;
}

static void take_survey(const StridedMatrix *matrix, const char *gate, double *restrict line,
                        Survey *restrict survey) {
    double low = INFINITY, high = -INFINITY;
    int has_fraction = 0;
    memset(survey->binades, 0, sizeof survey->binades);
    for (int64_t at = 0, length; (length = read_line(matrix, gate, INFINITY, at, line)); at++)
        for (int64_t k = 0; k < length; k++) {
            const double cost = line[k];
            /* In a tracker's matrix nearly all entries are gates, or equal the highest. */
            if (!(cost < INFINITY) || cost == high) continue;
            low = smaller(cost, low), high = larger(cost, high);
            if (!has_fraction) has_fraction = is_fraction(cost);
            const int binade = binade_of(cost);
            if (!(survey->binades[binade >> 6] >> (binade & 63) & 1) && cost != 0)
                survey->binades[binade >> 6] |= 1ULL << (binade & 63);
        }
    survey->low = low, survey->high = high, survey->has_fraction = has_fraction;
}

/* A power of two no larger than the largest entry below the first wide gap among the sizes. */
static double top_of_cheap_costs(const Survey *survey) {
    int top = -1;
    for (int word = 0; word < 32; word++)
        for (uint64_t bits = survey->binades[word]; bits; bits &= bits - 1) {
            int binade = 64 * word + __builtin_ctzll(bits);
            if (top < 0 || binade <= top + FILLER_BINADES) top = binade;
        }
    return top > 0 ? ldexp(1, top - 1023) : 0;
}

/* Whether all costs are whole numbers within int64, so that a plan reports integers. */
FOR_EACH_PROCESSOR int has_integer_costs(const SmallProblem *problem, double *restrict line) {
    double pays = problem->row_pays < INFINITY ? problem->row_pays : 0;
    if (is_fraction(pays) || fabs(pays) >= 0x1p63) return 0;
    if (problem->matrix.type >= OF_INT64) return 1;
    int64_t other = 0;
    const StridedMatrix *matrix = &problem->matrix;
    for (int64_t at = 0, length; !other && (length = read_line(matrix, NULL, 0, at, line)); at++)
        for (int64_t k = 0; k < length; k++) {
            double size = fabs(line[k]);
            other |= (size < 0x1p52) & (size + 0x1p52 - 0x1p52 != size);
            other |= (size >= 0x1p63) & (size < INFINITY);
        }
    return !other;
}

/* `left` is what the pairs leave of each mass. */
static int meets_masses(const SmallProblem *problem, const double *left) {
    const int64_t height = problem->matrix.height, nodes = height + problem->matrix.width;
    double missed = 0, total = 0;
    for (int64_t v = 0; v < nodes; v++) {
        double mass = v < height ? problem->supply[v] : problem->demand[v - height];
        if (!(fabs(left[v]) <= (problem->whole_masses ? 0 : MASS_TOLERANCE * mass))) return 0;
        missed += fabs(left[v]), total += mass;
    }
    if (problem->whole_masses) return total < 0x1p53;
    /* Among large masses, that tolerance could hide a shortage that someone typed. */
    return total < 0x1p17 || (missed <= 0x1p-49 * total && total < INFINITY);
}

/* The most by which a price exceeds what staying unmatched pays. One that does stay so must equal
 * it, or the result is inf, as it is if a row or column is matched twice. */
static inline double worst_excess(const double *prices, const double *left, int64_t count,
                                  double pays) {
    double worst = 0;
    int64_t wrong = 0, above = 0;
    for (int64_t v = 0; v < count; v++) {
        wrong |= (left[v] < 0) | ((left[v] > 0) & (prices[v] != pays));
        above |= prices[v] > pays;
    }
    for (int64_t v = 0; above && v < count; v++) worst = larger(prices[v] - pays, worst);
    return wrong ? INFINITY : worst;
}

/* Both the gate and what stands for it must outweigh any change among the other pairs. Then the
 * optima of either matrix are those plans with the fewest gates that are otherwise the cheapest. */
static int may_lower(const SmallProblem *problem, SmallClaim *claim, const Survey *others) {
    const StridedMatrix *matrix = &problem->matrix;
    double gate = claim->gate = read_entry(matrix, claim->gate_row, claim->gate_column, NULL, 0);
    if (matrix->type == OF_INT64) {
        int64_t whole = *(const int64_t *)entry_at(matrix, claim->gate_row, claim->gate_column);
        gate = matrix->sign * whole;
        claim->gate = fabs(gate) < 0x1p63 && (int64_t)(double)whole == whole ? gate : NAN;
    }
    double outweighs = 4 * claim->count * larger(0, larger(others->high, -others->low));
    return !problem->supply && problem->row_pays == INFINITY && gate < INFINITY &&
           gate > outweighs && claim->lowered > outweighs;
}

FOR_EACH_PROCESSOR int proves_optimum(const SmallProblem *problem, SmallClaim *claim,
                                      double *space) {
    const StridedMatrix *matrix = &problem->matrix;
    const int64_t height = matrix->height, width = matrix->width, nodes = height + width;
    const double *prices = claim->prices, lowered = claim->lowered;
    const char *gate = lowered ? entry_at(matrix, claim->gate_row, claim->gate_column) : NULL;
    double *left = space, *line = space + nodes;
    int64_t bounded = 1;
    for (int64_t v = 0; v < nodes; v++) bounded &= fabs(prices[v]) < 0x1p900, left[v] = 1;
    if (!bounded) return 0;
    if (problem->supply) {
        memcpy(left, problem->supply, 8 * height);
        memcpy(left + height, problem->demand, 8 * width);
    }

    /* The pairs in use. */
    double violation = 0, sent = 0, total = 0, size = 0, least = INFINITY;
    double low = INFINITY, high = -INFINITY;
    int64_t gates = 0;
    int has_fraction = 0;
    for (int64_t k = 0, before = -1; k < claim->count; k++) {
        int64_t i = claim->rows[k], j = claim->columns[k];
        if (i < 0 || i >= height || j < 0 || j >= width || i * width + j <= before) return 0;
        double flow = claim->flow ? claim->flow[k] : 1;
        double cost = read_entry(matrix, i, j, gate, lowered);
        if (!(flow > 0 && fabs(cost) < INFINITY)) return 0;
        if (problem->whole_masses && is_fraction(flow)) return 0;
        before = i * width + j, left[i] -= flow, left[height + j] -= flow, sent += flow;
        violation = larger(fabs(reduced_cost(cost, prices[i], prices[height + j])), violation);
        if (gate && cost == lowered) {
            gates++;
            continue;
        }
        total += flow * cost, size += flow * fabs(cost), least = smaller(fabs(cost), least);
        low = smaller(cost, low), high = larger(cost, high);
        has_fraction = has_fraction || is_fraction(cost);
    }
    claim->size = size, claim->gates = gates;

    /* The masses, and every other entry. */
    if (!problem->supply) {
        int offered = problem->row_pays < INFINITY;
        double row_pays = offered || height <= width ? problem->row_pays : 0;
        double column_pays = offered || width <= height ? problem->column_pays : 0;
        double excess = larger(worst_excess(prices, left, height, row_pays),
                               worst_excess(prices + height, left + height, width, column_pays));
        violation = larger(offered ? 4 * excess : excess, violation);
        if (offered) {
            double rows = height - sent, columns = width - sent;
            claim->size = size += rows * fabs(row_pays) + columns * fabs(column_pays);
            total += rows * row_pays + columns * column_pays, sent = smaller(height, width);
        }
    } else if (!meets_masses(problem, left)) {
        return 0;
    }
    claim->total = matrix->sign * total + 0;
    if (!(size < INFINITY)) return 0;
    double shortfall = worst_shortfall(matrix, prices, gate, lowered, line);
    violation = larger(shortfall, violation);
    if (violation == 0 && !gate) return 1;

    /* Whole costs allow no violation. Others allow a share of the mean cost in use, as the gap is
     * at most three violations a unit, and of the cheap costs, so that a filler excuses nothing. */
    double needed = violation * (1.000001 / COST_TOLERANCE);
    if (violation && !(3 * needed <= (size + gates * lowered) / sent)) return 0;
    has_fraction |= is_fraction(problem->row_pays) || is_fraction(problem->column_pays);
    if (!gate && has_fraction && needed <= least && needed <= high - low) return 1;
    Survey survey;
    take_survey(matrix, gate, line, &survey);
    if (gate && !may_lower(problem, claim, &survey)) return 0;
    if (violation == 0) return 1;
    double cheap = larger(top_of_cheap_costs(&survey), least < INFINITY ? least : 0);
    if (survey.high > survey.low) cheap = smaller(cheap, survey.high - survey.low);
    return (has_fraction || survey.has_fraction) && needed <= cheap;
}
