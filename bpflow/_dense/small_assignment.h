/* Assignment on a small matrix by successive shortest paths, in doubles.
 *
 * Every row of the shorter side is matched to a column of its own, or pays `limit` to stay
 * unmatched. Invariant: no reduced cost of the rows so far is negative, matched pairs have none,
 * column prices are at most zero, and zero where unmatched. Each row adds one path, by Dijkstra.
 * D. F. Crouse, "On implementing 2D rectangular assignment algorithms", IEEE Transactions on
 * Aerospace and Electronic Systems 52 (2016).
 *
 * Trackers' results depend on which of several optima they get, so ties go as they do in SciPy.
 * The columns stand in a queue, last column first, in which the one at the end takes the place of
 * one that is settled. Of the nearest columns, the unmatched one furthest back wins, or else the
 * one furthest forward.
 */
#pragma once

#include "column_scans.h"

/* A chain of rows that displace each other is cut after so many, and its last row searches. */
#define MOST_DISPLACED 6

typedef struct {
    int64_t height, width, stride, work;
    int transposed;
    double *cost, *row_price, *column_price, *unreached, *settled_at;
    int64_t *column_of, *row_of, *queue, *settled;
    Labels labels;
    Scans scans;
} Matching;

static inline int64_t matching_space(int64_t shorter, int64_t longer) {
    return (shorter + 8) * PADDED(longer) + 4 * PADDED(shorter);
}

/* The matrix has at least one entry. */
ROW_PASS void load_matching(Matching *m, const StridedMatrix *given, double *space) {
    StridedMatrix matrix = lying_flat(*given);
    int64_t height = m->height = matrix.height, width = m->width = matrix.width;
    m->transposed = given->height > given->width;
    m->stride = m->labels.width = PADDED(width);
    m->work = 0, m->scans = scans_for(width);
    m->cost = take(&space, height * m->stride);
    m->row_price = take(&space, height), m->settled_at = take(&space, height);
    m->column_of = (int64_t *)take(&space, height), m->settled = (int64_t *)take(&space, height);
    m->column_price = take(&space, width), m->unreached = take(&space, width);
    m->row_of = (int64_t *)take(&space, width), m->queue = (int64_t *)take(&space, width);
    m->labels.price = take(&space, width), m->labels.distance = take(&space, width);
    m->labels.predecessor = take(&space, width), m->labels.rank = take(&space, width);
    if (llabs(matrix.row_step) < llabs(matrix.column_step)) prefetch_columns(&matrix);
    for (int64_t i = 0; i < height; i++) copy_row(&matrix, i, m->cost + i * m->stride);
}

static inline void put_in_queue(Matching *m, int64_t j, int64_t place) {
    m->queue[place] = j;
    m->labels.rank[j] = (m->row_of[j] < 0 ? -1 - place : place) * (1 << COLUMN_BITS) + j;
}

static inline void put_back(Matching *m, int64_t j) { put_in_queue(m, j, m->width - 1 - j); }

/* Returns false if no path is shorter than `too_far`. */
static inline int add_row(Matching *m, int64_t root, double limit, double too_far) {
    Labels *labels = &m->labels;
    const double *earlier = m->unreached;
    double reached = 0, giving_up = INFINITY;
    int64_t i = root, j, quitter = root, count = 0;
    m->row_price[root] = 0;

    /* Search until the nearest is an unmatched column, or a row that would rather be unmatched. */
    for (;; earlier = labels->distance) {
        double price = m->row_price[i];
        if (reached + limit - price < giving_up) giving_up = reached + limit - price, quitter = i;
        int64_t rank = m->scans.relax(labels, m->cost + i * m->stride, reached, price, i, earlier);
        if (giving_up < labels->nearest) {
            reached = giving_up, j = m->column_of[quitter], m->column_of[quitter] = -1;
            break;
        }
        reached = labels->nearest, j = COLUMN_OF(rank);
        if (!(fabs(reached) < too_far)) return 0;
        if (rank < 0) break;
        labels->price[j] = -INFINITY, labels->distance[j] = INFINITY;
        m->settled[count] = j, m->settled_at[count++] = reached;
        put_in_queue(m, m->queue[m->width - count], rank >> COLUMN_BITS);
        i = m->row_of[j];
    }
    m->work += (count + 1) * m->width;

    /* Update the prices. */
    m->row_price[root] = reached;
    for (int64_t k = 0; k < count; k++) {
        int64_t column = m->settled[k];
        m->row_price[m->row_of[column]] += reached - m->settled_at[k];
        labels->price[column] = m->column_price[column] -= reached - m->settled_at[k];
        put_back(m, column), put_back(m, k);
    }

    /* Augment. */
    for (int64_t next; j >= 0; j = next) {
        i = m->row_of[j] = (int64_t)labels->predecessor[j];
        next = m->column_of[i], m->column_of[i] = j;
        put_back(m, j);
    }
    return 1;
}

/* Each column's price is its least entry. From the last, each takes that row if it is free. */
static void reduce_columns(Matching *m) {
    double *price = m->column_price, *row = m->labels.predecessor;
    for (int64_t i = 0; i < m->height; i++) {
        const double *cost = m->cost + i * m->stride;
        m->scans.relax(&m->labels, cost, 0, 0, i, i ? m->labels.distance : m->unreached);
    }
    memcpy(price, m->labels.distance, 8 * m->stride);
    for (int64_t j = m->stride - 1; j >= 0; j--) {
        int64_t i = (int64_t)row[j];
        if (!isfinite(price[j])) price[j] = 0;
        else if (m->column_of[i] < 0) m->column_of[i] = j, m->row_of[j] = i, put_back(m, j);
        m->labels.price[j] = price[j];
    }
}

/* Lower column j's price until row i finds its next best as good. Returns by how much. */
static inline double outbid(Matching *m, int64_t i, int64_t j, double best) {
    m->labels.price[j] = -INFINITY;
    double second = m->scans.cheapest(m->cost + i * m->stride, m->labels.price, m->stride);
    second = isfinite(second) ? second : best;
    m->labels.price[j] = m->column_price[j] -= second - best;
    m->row_price[i] = second, m->work += m->width;
    return second - best;
}

/* Match most rows of a square matrix cheaply: a row bids for its best column, and the row that it
 * displaces goes next. These are the column reduction, reduction transfer and augmenting row
 * reduction of Jonker and Volgenant, Computing 38 (1987). */
static void reduce_rows(Matching *m) {
    reduce_columns(m);
    for (int64_t i = 0; i < m->height; i++)
        if (m->column_of[i] >= 0) outbid(m, i, m->column_of[i], 0);
    for (int64_t first = 0; first < m->height; first++)
        for (int64_t i = first, n = 0; i >= 0 && m->column_of[i] < 0 && n < MOST_DISPLACED; n++) {
            const double *cost = m->cost + i * m->stride;
            int64_t rank = m->scans.relax(&m->labels, cost, 0, 0, 0, m->unreached);
            int64_t j = COLUMN_OF(rank), displaced = m->row_of[j];
            m->work += m->width;
            if (!isfinite(m->labels.nearest)) break;
            if (!outbid(m, i, j, m->labels.nearest) && displaced >= 0) break;
            m->row_of[j] = i, m->column_of[i] = j, put_back(m, j);
            if ((i = displaced) >= 0) m->column_of[i] = -1;
        }
}

/* All unmatched, at the price zero, and each as `put_back` would leave it. */
ROW_PASS void clear_columns(Matching *m) {
    const int stride = m->stride, width = m->width;
    double *restrict price = m->column_price, *restrict label = m->labels.price;
    double *restrict predecessor = m->labels.predecessor, *restrict rank = m->labels.rank;
    double *restrict unreached = m->unreached;
    int64_t *restrict row_of = m->row_of, *restrict queue = m->queue;
    INDEPENDENT_STEPS for (int j = 0; j < stride; j++) {
        price[j] = label[j] = predecessor[j] = 0, unreached[j] = INFINITY, row_of[j] = -1;
        queue[j] = width - 1 - j, rank[j] = (double)(j - width) * (1 << COLUMN_BITS) + j;
    }
}

/* With `any_ties` it need not break ties as SciPy does, and is quicker. */
static int match_rows(Matching *m, double limit, double too_far, int any_ties) {
    clear_columns(m);
    for (int64_t i = 0; i < m->height; i++) m->row_price[i] = 0, m->column_of[i] = -1;
    if (any_ties && m->height == m->width && limit == INFINITY) reduce_rows(m);
    for (int64_t i = 0; i < m->height; i++)
        if (m->column_of[i] < 0 && !add_row(m, i, limit, too_far)) return 0;
    /* Shed the rounding that the updates have gathered. */
    for (int64_t i = 0; i < m->height; i++) {
        int64_t j = m->column_of[i];
        m->row_price[i] = j < 0 ? limit : m->cost[i * m->stride + j] - m->column_price[j];
    }
    return 1;
}

/* Write the pairs in the order of the caller's rows, and return their number. The prices are those
 * of the caller's rows and then columns, with `shift` moved from the shorter side to the longer. */
static int64_t read_matching(const Matching *m, double shift, int64_t *rows, int64_t *columns,
                             double *prices) {
    const int64_t *partner = m->transposed ? m->row_of : m->column_of;
    int64_t count = 0, height = m->transposed ? m->width : m->height;
    for (int64_t i = 0; i < height; i++)
        if (partner[i] >= 0) rows[count] = i, columns[count++] = partner[i];
    double *shorter = prices + (m->transposed ? height : 0);
    double *longer = prices + (m->transposed ? 0 : height);
    for (int64_t i = 0; i < m->height; i++) shorter[i] = m->row_price[i] - shift;
    for (int64_t j = 0; j < m->width; j++) longer[j] = m->column_price[j] + shift;
    return count;
}

/* The largest cost below `bound`, or with `sizes` the largest size of one; at least 0. */
static inline double largest_below(Matching *m, double bound, int sizes) {
    double *restrict most = m->labels.distance, largest = 0;
    for (int64_t j = 0; j < m->stride; j++) most[j] = 0;
    for (int64_t i = 0; i < m->height; i++)
        for (int64_t j = 0; j < m->stride; j++) {
            double cost = m->cost[i * m->stride + j];
            double counted = cost < bound ? (sizes ? fabs(cost) : cost) : 0;
            most[j] = counted > most[j] ? counted : most[j];
        }
    for (int64_t j = 0; j < m->width; j++) largest = most[j] > largest ? most[j] : largest;
    return largest;
}

/* If the largest finite cost is a gate, far above all others, lower it to a power of two that still
 * outweighs them, so that doubles can hold both. Returns that, or 0, and where one gate is. */
ROW_PASS double lower_gates(Matching *m, int64_t *row, int64_t *column) {
    double *cost = m->cost, gate = largest_below(m, INFINITY, 0), cheap = largest_below(m, gate, 1);
    if (!(128 * m->height * cheap < gate)) return 0;
    double lowered = cheap ? ldexp(128, ilogb(m->height * cheap)) : 1;
    int64_t at = 0, size = m->height * m->stride;
    while (cost[at] != gate) at++;
    *(m->transposed ? column : row) = at / m->stride;
    *(m->transposed ? row : column) = at % m->stride;
    for (; at < size; at++) cost[at] = cost[at] == gate ? lowered : cost[at];
    return lowered;
}
