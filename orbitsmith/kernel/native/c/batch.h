/* The loop over a batch, around the `prologue` and `body` of a generated file. */
#include <pthread.h>

#include "kernel.h"
#include "rows.h"

/* Unless the source packs its derivatives, it stores them all. */
#ifndef STORED_1
#define STORED_1 (ROWS * COLUMNS)
#endif
#ifndef STORED_2
#define STORED_2 (ORDER >= 2 ? ROWS * COLUMNS * COLUMNS : 0)
#endif
#define INPUT_SIZE(argument, first, size) +(argument < INPUTS ? size : 0)

enum {
    INPUT_ENTRIES = 0 EACH_ARGUMENT(INPUT_SIZE),
    JACOBIAN_SIZE = ORDER >= 1 ? STORED_1 : 0,
    HESSIAN_SIZE = ORDER >= 2 ? STORED_2 : 0,
    RESULTS = ROWS + JACOBIAN_SIZE + HESSIAN_SIZE,
    INPUT_NOT_FINITE = -1,
    DOUBTFUL = -9,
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
} conditions;

static int32_t finding_of(const osm_batch *batch, size_t sample, const conditions *found, int lane)
{
    for (int k = 0; k < ARGUMENTS; k++) {
        const double *row = batch->arguments[k] + (batch->varies[k] ? sample * argument_sizes[k] : 0);
        for (int entry = 0; entry < argument_sizes[k]; entry++)
            if (!isfinite(row[entry])) return INPUT_NOT_FINITE;
    }
    for (int k = 0; k < CHECKS; k++)
        if (!m_lane(found->passed[k], lane)) return check_statuses[k];
    int32_t bits = 0;
    for (int k = 0; k < SINGULARITIES; k++)
        if (m_lane(found->singular[k], lane)) bits |= singularities[k].bit;
    return bits ? bits : DOUBTFUL;
}

/* The slow path, for the lanes that the loop could not clear. */
COLD void report(const osm_batch *batch, size_t first, int count, mask doubtful, const conditions *found)
{
    for (int lane = 0; lane < count; lane++)
        if (m_lane(doubtful, lane)) batch->findings[first + lane] = finding_of(batch, first + lane, found, lane);
}

/* Not finite if an entry is not. It can also overflow, which only raises a doubt. */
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

static __attribute__((noinline)) int run(const osm_batch *batch, size_t begin, size_t end)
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
            conditions found;
            UNROLL for (int k = 0; k < CHECKS; k++) found.passed[k] = passed[k];
            UNROLL for (int k = 0; k < SINGULARITIES; k++) found.singular[k] = singular[k];
            report(batch, sample, count, m_not(clear), &found);
            troubled = 1;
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

#define STACK (sizeof(vec) * ((size_t)STACK_VECTORS + 2 * ENTRIES + 3 * RESULTS))
#if defined(__GLIBC__) || defined(__APPLE__)
enum { CALLER_STACK = 1 << 20 };
#else
enum { CALLER_STACK = 1 << 16 };
#endif

typedef struct {
    const osm_batch *batch;
    size_t begin, end;
    int troubled;
} errand;

static void *run_errand(void *given)
{
    errand *task = given;
    task->troubled = run(task->batch, task->begin, task->end);
    return NULL;
}

/* What may not fit on the caller's stack runs on a thread of its own. */
__attribute__((visibility("default"))) int osm_entry(const osm_batch *batch, size_t begin, size_t end)
{
    if (STACK <= CALLER_STACK) return run(batch, begin, end);
    errand task = {batch, begin, end, -1};
    pthread_t stand_in;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, ((STACK >> 20) + 2) << 20);
    if (!pthread_create(&stand_in, &attributes, run_errand, &task)) pthread_join(stand_in, NULL);
    pthread_attr_destroy(&attributes);
    return task.troubled;
}
