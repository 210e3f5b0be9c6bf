/* The loop over a batch, around the `prologue` and `body` of a generated file. */
#include "kernel.h"
#include "rows.h"

/* Sources from earlier releases have neither a count of work, nor packed derivatives. */
#ifndef WORK
#define WORK OPERATIONS
#endif
#ifdef STORED_1
static const int row_starts_1[] = {ROW_STARTS_1};
#define ROW_START_1(row) row_starts_1[row]
#else
#define STORED_1 (ROWS * COLUMNS)
#define ROW_START_1(row) ((row) * COLUMNS)
#endif
#ifdef STORED_2
static const int row_starts_2[] = {ROW_STARTS_2};
#define ROW_START_2(row) row_starts_2[row]
#else
#define STORED_2 (ORDER >= 2 ? ROWS * COLUMNS * COLUMNS : 0)
#define ROW_START_2(row) ((size_t)(row) * COLUMNS * COLUMNS)
#endif
#define ROW_START(order, row) ((order) == 0 ? (size_t)(row) : (order) == 1 ? ROW_START_1(row) : ROW_START_2(row))
#define INPUT_SIZE(argument, first, size) +(argument < INPUTS ? size : 0)

enum {
    INPUT_ENTRIES = 0 EACH_ARGUMENT(INPUT_SIZE),
    JACOBIAN_SIZE = ORDER >= 1 ? STORED_1 : 0,
    HESSIAN_SIZE = ORDER >= 2 ? STORED_2 : 0,
    RESULTS = ROWS + JACOBIAN_SIZE + HESSIAN_SIZE,
    INPUT_NOT_FINITE = -1,
    RESULT_NOT_FINITE = -2,
};

#define SIZE_OF(argument, first, size) size,
static const int argument_sizes[] = {EACH_ARGUMENT(SIZE_OF)};
static const int result_sizes[] = {ROWS, JACOBIAN_SIZE, HESSIAN_SIZE};
static const int32_t check_statuses[] = {CHECK_STATUSES 0};
static const struct {
    int32_t bit;
    const char *lost_rows;
} singularities[] = {SINGULAR_ROWS {0, ""}};

typedef struct {
    mask passed[CHECKS + 1], singular[SINGULARITIES + 1];
} findings;

static int all_finite(const double *entries, int count)
{
    for (int k = 0; k < count; k++)
        if (!isfinite(entries[k])) return 0;
    return 1;
}

static void fill_nan(double *entries, int count)
{
    for (int k = 0; k < count; k++) entries[k] = NAN;
}

/* One sample's status. The rows that do not exist are blanked on the way. */
static int32_t status_of(const osm_batch *batch, size_t sample, const findings *found, int lane)
{
    for (int k = 0; k < ARGUMENTS; k++) {
        const size_t offset = batch->varies[k] ? sample * argument_sizes[k] : 0;
        if (!all_finite(batch->arguments[k] + offset, argument_sizes[k])) return INPUT_NOT_FINITE;
    }
    for (int k = 0; k < CHECKS; k++)
        if (!m_lane(found->passed[k], lane)) return check_statuses[k];
    int32_t status = 0;
    for (int row = 0; row < ROWS; row++) {
        int lost = 0;
        for (int k = 0; k < SINGULARITIES; k++)
            if (m_lane(found->singular[k], lane)) {
                status |= singularities[k].bit;
                lost |= singularities[k].lost_rows[row] == '1';
            }
        for (int order = 0; order <= ORDER; order++) {
            const int width = ROW_START(order, row + 1) - ROW_START(order, row);
            double *entries = batch->results[order] + sample * result_sizes[order] + ROW_START(order, row);
            if (lost && order) fill_nan(entries, width);
            else if (!all_finite(entries, width)) return RESULT_NOT_FINITE;
        }
    }
    return status;
}

/* The slow path, for the lanes that the loop could not clear. */
COLD int settle(const osm_batch *batch, size_t first, int count, mask doubtful, const findings *found)
{
    int troubled = 0;
    for (int lane = 0; lane < count; lane++) {
        const size_t sample = first + lane;
        const int32_t status = m_lane(doubtful, lane) ? status_of(batch, sample, found, lane) : 0;
        if (!status) continue;
        batch->statuses[sample] = status;
        troubled = 1;
        for (int order = 0; status < 0 && order <= ORDER; order++)
            fill_nan(batch->results[order] + sample * result_sizes[order], result_sizes[order]);
    }
    return troubled;
}

/* Not finite if an entry is not. It can also overflow, so `settle` has the last word. */
INLINE vec screen(const vec *entries, int count)
{
    vec sums[2] = {K(-0.0), K(-0.0)};
    UNROLL_TILES for (int k = 0; k < count; k += 2) {
        vec *sum = &sums[k >> 1 & 1];
        *sum = k + 1 < count ? fused(entries[k], entries[k + 1], *sum) : *sum + entries[k];
    }
    return sums[0] + sums[1];
}

/* The last lanes of a short tail repeat its last sample. */
static __attribute__((noinline)) void load_tail(vec *to, const double *from, int width, int count)
{
    for (int k = 0; k < width; k++) {
        vec column = K(from[(count - 1) * width + k]);
        for (int lane = 0; lane < count - 1; lane++) column[lane] = from[lane * width + k];
        to[k] = column;
    }
}

static int run(const osm_batch *batch, size_t begin, size_t end)
{
    vec in[ENTRIES], out[RESULTS];
    double tail[LANES * RESULTS];
    uniform shared;
    vec parameters_screen = K(0.0);
    int troubled = 0, parameters_vary = 0;

#define SPREAD(argument, first, size) \
    if (batch->varies[argument]) parameters_vary |= argument >= INPUTS; \
    else for (int k = 0; k < size; k++) in[first + k] = K(batch->arguments[argument][k]);
    EACH_ARGUMENT(SPREAD)

    for (size_t sample = begin; sample < end; sample += LANES) {
        const int count = end - sample < LANES ? (int)(end - sample) : LANES;
#define LOAD(argument, first, size) \
    if (batch->varies[argument]) { \
        const double *rows = batch->arguments[argument] + sample * size; \
        if (count == LANES) load_rows(in + first, rows, size); \
        else load_tail(in + first, rows, size, count); \
    }
        EACH_ARGUMENT(LOAD)
        if (sample == begin || parameters_vary) {
            prologue(in, &shared);
            parameters_screen = screen(in + INPUT_ENTRIES, ENTRIES - INPUT_ENTRIES);
        }

        /* The results' cache lines arrive while the body computes. */
        for (int order = 0; order <= ORDER; order++) {
            const double *first = batch->results[order] + sample * result_sizes[order];
            UNROLL_TILES for (int k = 0; k < LANES * result_sizes[order]; k += 8) __builtin_prefetch(first + k, 0, 2);
        }

        mask passed[CHECKS + 1], singular[SINGULARITIES + 1];
        body(in, &shared, out, passed, singular);

        mask clear = m_finite(parameters_screen + screen(in, INPUT_ENTRIES) + screen(out, RESULTS));
        UNROLL for (int k = 0; k < CHECKS; k++) clear = m_and(clear, passed[k]);
        UNROLL for (int k = 0; k < SINGULARITIES; k++) clear = m_and(clear, m_not(singular[k]));

        double *places[3];
#define STORE(order, first, size) \
    if (order <= ORDER) { \
        places[order] = batch->results[order] + sample * size; \
        store_rows(count == LANES ? places[order] : tail + LANES * (first), out + (first), size); \
        if (count < LANES) memcpy(places[order], tail + LANES * (first), sizeof(double) * count * size); \
    }
        STORE(0, 0, ROWS)
        STORE(1, ROWS, JACOBIAN_SIZE)
        STORE(2, ROWS + JACOBIAN_SIZE, HESSIAN_SIZE)

        if (__builtin_expect(m_any(m_not(clear)), 0)) {
            findings found;
            UNROLL for (int k = 0; k < CHECKS; k++) found.passed[k] = passed[k];
            UNROLL for (int k = 0; k < SINGULARITIES; k++) found.singular[k] = singular[k];
            troubled |= settle(batch, sample, count, m_not(clear), &found);
        }
    }
    return troubled;
}

/* Unoptimised code gives every operand of every inlined function a place of its own. */
#ifdef __OPTIMIZE__
enum { STACK_VECTORS = 2 * OPERATIONS };
#else
enum { STACK_VECTORS = 32 * OPERATIONS + 256 * ARGUMENTS + 4096 };
#endif

__attribute__((visibility("default"))) const osm_kernel osm_entry = {
    run,
    (size_t)WORK + 4 * (INPUT_ENTRIES + RESULTS),
    sizeof(vec) * ((size_t)STACK_VECTORS + 2 * ENTRIES + 3 * RESULTS),
};
