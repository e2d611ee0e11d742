/* The transportation problem on a small matrix by the network simplex method, in doubles.
 *
 * The basis is a spanning tree of the rows and columns that have mass. Invariant: its pairs have no
 * reduced cost, and it is strongly feasible: a column below a row gets flow from it.
 * Ahuja, Magnanti and Orlin, "Network Flows" (1993), sections 11.5 and 11.6.
 *
 * A pivot changes a node's flows by no more than its own mass, so rounding is relative to each
 * mass, however small. The root is the heaviest row, and takes up what the totals differ by.
 */
#pragma once

#include "column_scans.h"

/* A reduced cost counts as negative beyond this share of the largest price. */
#define PRICE_NOISE 0x1p-44
/* A flow below this share of both its masses is what rounding left of a tie. */
#define FLOW_NOISE 0x1p-47
/* Rows are priced until so many entries have been seen. */
#define PRICING_BLOCK 256
#define MOST_PIVOTS_A_NODE 100

typedef struct {
    int64_t parent, depth, child, next, previous;
    int64_t given;     /* its number among the caller's rows or columns */
    double mass;
    double flow, cost; /* of the pair with its parent */
} TreeNode;

/* Nodes below `stride` are columns, and row i is node stride + i. */
typedef struct {
    int64_t height, width, stride, root, next_row, work;
    double *cost, *price, *unreached, largest_price;
    TreeNode *node;
    Labels labels;
    Scans scans;
} Basis;

static inline int64_t basis_space(int64_t shorter, int64_t longer) {
    return (shorter + 7) * PADDED(longer) + 10 * (PADDED(shorter) + PADDED(longer));
}

static __attribute__((noinline)) void copy_one_row(const StridedMatrix *matrix, int64_t i,
                                                   double *out) {
    copy_row(matrix, i, out);
}

static inline void hang(Basis *b, int64_t v, int64_t parent, double flow) {
    TreeNode *node = b->node;
    int64_t row = v > parent ? v : parent, column = v + parent - row;
    node[v].parent = parent, node[v].flow = flow;
    node[v].cost = b->cost[(row - b->stride) * b->stride + column];
    node[v].previous = -1, node[v].next = node[parent].child;
    if (node[v].next >= 0) node[node[v].next].previous = v;
    node[parent].child = v;
}

static inline void unhang(TreeNode *node, int64_t v) {
    if (node[v].next >= 0) node[node[v].next].previous = node[v].previous;
    if (node[v].previous >= 0) node[node[v].previous].next = node[v].next;
    else node[node[v].parent].child = node[v].next;
}

/* Compute the prices and depths of a subtree afresh, so that no rounding gathers. */
static inline void update_prices(Basis *b, int64_t top) {
    TreeNode *node = b->node;
    double *price = b->price, largest = b->largest_price;
    for (int64_t v = top;;) {
        price[v] = node[v].cost - price[node[v].parent];
        node[v].depth = node[node[v].parent].depth + 1;
        largest = fabs(price[v]) > largest ? fabs(price[v]) : largest;
        if (node[v].child >= 0) {
            v = node[v].child;
            continue;
        }
        while (v != top && node[v].next < 0) v = node[v].parent;
        if (v == top) break;
        v = node[v].next;
    }
    b->largest_price = largest;
}

static void update_all_prices(Basis *b) {
    b->largest_price = b->price[b->root] = b->node[b->root].depth = 0;
    for (int64_t v = b->node[b->root].child; v >= 0; v = b->node[v].next) update_prices(b, v);
}

/* The column of the least entry less price in a row, or -1 if none is finite. */
static inline int64_t best_column(Basis *b, int64_t i) {
    int64_t rank = b->scans.relax(&b->labels, b->cost + i * b->stride, 0, 0, 0, b->unreached);
    b->work += b->width;
    return isfinite(b->labels.nearest) ? rank : -1;
}

/* Copy the rows and columns that have mass. A forbidden pair gets a cost that no path of allowed
 * ones outweighs. Returns false if a side has no mass, or if a mass is near overflow. */
static int load_basis(Basis *b, const StridedMatrix *matrix, const double *supply,
                      const double *demand, double *space) {
    int64_t most = PADDED(matrix->width), nodes = most + matrix->height, height = 0, width = 0;
    TreeNode *node = b->node = (TreeNode *)take(&space, 9 * nodes);
    double *line = take(&space, most), largest = 0;
    b->price = b->labels.price = take(&space, nodes), b->unreached = take(&space, most);
    b->labels.distance = take(&space, most), b->labels.predecessor = take(&space, most);
    b->labels.rank = take(&space, most), b->cost = space;
    for (int64_t j = 0; j < matrix->width; j++)
        if (demand[j] > 0) node[width++] = (TreeNode){.child = -1, .given = j, .mass = demand[j]};
    int64_t stride = b->stride = b->labels.width = b->root = PADDED(width);
    for (int64_t i = 0; i < matrix->height; i++) {
        if (!(supply[i] > 0)) continue;
        node[stride + height] = (TreeNode){.child = -1, .given = i, .mass = supply[i]};
        if (supply[i] > node[b->root].mass) b->root = stride + height;
        double *row = b->cost + stride * height++;
        copy_one_row(matrix, i, line);
        for (int64_t j = 0; j < stride; j++) row[j] = j < width ? line[node[j].given] : INFINITY;
    }
    b->height = height, b->width = width, b->next_row = 0, b->work = height * width;
    b->scans = scans_for(width);
    for (int64_t k = 0; k < height * stride; k++) {
        double size = fabs(b->cost[k]) < INFINITY ? fabs(b->cost[k]) : 0;
        largest = size > largest ? size : largest;
    }
    double forbidding = largest ? 4 * (height + 1) * largest : 1;
    for (int64_t i = 0; i < height; i++)
        for (double *entry = b->cost + i * stride, *end = entry + width; entry < end; entry++)
            *entry = *entry < INFINITY ? *entry : forbidding;
    for (int64_t j = 0; j < stride; j++) {
        b->price[j] = b->labels.predecessor[j] = 0;
        b->unreached[j] = INFINITY, b->labels.rank[j] = j;
    }
    int bounded = height && node[b->root].mass < 0x1p1000;
    for (int64_t j = 0; j < width; j++) bounded &= node[j].mass < 0x1p1000;
    return bounded && width;
}

/* The row minimum rule: each row fills its cheapest columns, and the root what is left of them. */
static int first_basis(Basis *b) {
    TreeNode *node = b->node;
    node[b->root].parent = -1;
    for (int64_t j = 0; j < b->width; j++) node[j].flow = node[j].mass;
    for (int64_t i = 0, j; i < b->height; i++) {
        int64_t row = b->stride + i;
        double left = node[row].mass;
        if (row == b->root) continue;
        while ((j = best_column(b, i)) >= 0 && node[j].flow <= left) {
            left -= node[j].flow, b->price[j] = -INFINITY;
            hang(b, j, row, node[j].flow);
        }
        if (j < 0) return 0;
        node[j].flow -= left;
        hang(b, row, j, left);
    }
    for (int64_t j = 0; j < b->width; j++)
        if (b->price[j] == 0) hang(b, j, b->root, node[j].flow);
    update_all_prices(b);
    return 1;
}

/* The row of the most negative reduced cost in the next block that has one, or -1. */
static inline int64_t find_entering_row(Basis *b) {
    double least = -PRICE_NOISE * b->largest_price;
    int64_t best = -1, rows = 0;
    for (; rows < b->height && (best < 0 || rows * b->width < PRICING_BLOCK); rows++) {
        int64_t i = b->next_row;
        double reduced = b->scans.cheapest(b->cost + i * b->stride, b->price, b->stride);
        reduced -= b->price[b->stride + i];
        if (reduced < least) least = reduced, best = i;
        b->next_row = i + 1 < b->height ? i + 1 : 0;
    }
    b->work += rows * b->width;
    return best;
}

static inline void pivot(Basis *b, int64_t row, int64_t column) {
    TreeNode *node = b->node;
    const int64_t stride = b->stride;

    /* Find the apex, and the leaving pair: the last that blocks, going round from the apex. */
    double row_room = INFINITY, column_room = INFINITY;
    int64_t down = row, up = column, row_block = -1, column_block = -1;
    while (down != up)
        if (node[down].depth > node[up].depth) {
            if (down >= stride && node[down].flow < row_room)
                row_room = node[down].flow, row_block = down;
            down = node[down].parent;
        } else {
            if (up < stride && node[up].flow <= column_room)
                column_room = node[up].flow, column_block = up;
            up = node[up].parent;
        }
    int by_column = column_room <= row_room;
    double amount = by_column ? column_room : row_room;

    /* Change the flow. */
    if (amount > 0) {
        for (int64_t v = row; v != up; v = node[v].parent)
            node[v].flow += v >= stride ? -amount : amount;
        for (int64_t v = column; v != up; v = node[v].parent)
            node[v].flow += v >= stride ? amount : -amount;
    }

    /* Update the tree: the path from the entering pair to the leaving one turns over. */
    int64_t top = by_column ? column : row, leaving = by_column ? column_block : row_block;
    for (int64_t v = top, parent = row + column - top; parent != leaving;) {
        int64_t above = node[v].parent;
        double carried = node[v].flow;
        unhang(node, v);
        hang(b, v, parent, amount);
        parent = v, v = above, amount = carried;
    }
    update_prices(b, top);
}

static int run_simplex(Basis *b) {
    if (!first_basis(b)) return 0;
    for (int64_t left = MOST_PIVOTS_A_NODE * (b->height + b->width); left; left--) {
        int64_t i = find_entering_row(b), j;
        if (i < 0) { /* Large prices of earlier bases must not excuse this one. */
            update_all_prices(b);
            if ((i = find_entering_row(b)) < 0) return 1;
        }
        if ((j = best_column(b, i)) < 0) return 0;
        if (b->node[j].parent == b->stride + i || b->node[b->stride + i].parent == j) return 0;
        pivot(b, b->stride + i, j);
    }
    return 0;
}

/* Rows and columns without mass get the highest prices that they can. */
static void price_the_rest(const StridedMatrix *matrix, const double *supply, const double *demand,
                           double *row_price, double *column_price, double *line) {
    for (int64_t j = 0; j < matrix->width; j++)
        if (!(demand[j] > 0)) column_price[j] = INFINITY;
    for (int64_t i = 0; i < matrix->height; i++) {
        if (!(supply[i] > 0)) continue;
        copy_one_row(matrix, i, line);
        for (int64_t j = 0; j < matrix->width; j++)
            if (!(demand[j] > 0) && line[j] - row_price[i] < column_price[j])
                column_price[j] = line[j] - row_price[i];
    }
    for (int64_t j = 0; j < matrix->width; j++)
        if (column_price[j] == INFINITY) column_price[j] = 0;
    for (int64_t i = 0; i < matrix->height; i++) {
        if (supply[i] > 0) continue;
        double least = INFINITY;
        copy_one_row(matrix, i, line);
        for (int64_t j = 0; j < matrix->width; j++)
            if (line[j] - column_price[j] < least) least = line[j] - column_price[j];
        row_price[i] = least < INFINITY ? least : 0;
    }
}

/* Write the pairs in use in the order of the caller's rows and columns, and return their number. */
static int64_t read_pairs(Basis *b, int transposed, int64_t *rows, int64_t *columns, double *flow) {
    const TreeNode *node = b->node;
    int64_t count = 0, first = transposed ? 0 : b->stride;
    for (int64_t v = first; v < first + (transposed ? b->width : b->height); v++) {
        int64_t start = count, other = v == b->root ? node[v].child : node[v].parent;
        for (int above = v != b->root; other >= 0; above = 0) {
            double amount = node[above ? v : other].flow;
            if (amount > FLOW_NOISE * node[v].mass || amount > FLOW_NOISE * node[other].mass) {
                int64_t k = count++;
                for (rows[k] = node[v].given; k > start && columns[k - 1] > node[other].given; k--)
                    columns[k] = columns[k - 1], flow[k] = flow[k - 1];
                columns[k] = node[other].given, flow[k] = amount;
            }
            other = above ? node[v].child : node[other].next;
        }
    }
    return count;
}

/* Returns the number of pairs, or -1 if it gives up.
 * The prices are those of the rows and then the columns. */
static int64_t solve_transport(const StridedMatrix *given, const double *supply,
                               const double *demand, int64_t *rows, int64_t *columns, double *flow,
                               double *prices, int64_t *work, double *space) {
    StridedMatrix matrix = lying_flat(*given);
    int transposed = given->height > given->width;
    const double *row_mass = transposed ? demand : supply;
    const double *column_mass = transposed ? supply : demand;
    double *row_price = prices + (transposed ? given->height : 0);
    double *column_price = prices + (transposed ? 0 : given->height);
    Basis b;
    int solved = load_basis(&b, &matrix, row_mass, column_mass, space) && run_simplex(&b);
    *work = b.work;
    if (!solved) return -1;
    for (int64_t i = b.stride; i < b.stride + b.height; i++)
        row_price[b.node[i].given] = b.price[i];
    for (int64_t j = 0; j < b.width; j++) column_price[b.node[j].given] = b.price[j];
    if (b.height < matrix.height || b.width < matrix.width)
        price_the_rest(&matrix, row_mass, column_mass, row_price, column_price, b.cost);
    return read_pairs(&b, transposed, rows, columns, flow);
}
