/* What a kernel offers to its callers. jit/x86/frame.py and runtime/running.py know this layout. */
#include <stddef.h>
#include <stdint.h>

typedef struct {
    /* Each argument's rows, and whether there is one for each sample or one for all. */
    const double **arguments;
    const char *varies;
    /* The arrays that the entry point returns, the values first. */
    double *results[3];
    /* Zeros, of which only those near troubled samples are touched; see findings.py. */
    int32_t *findings;
    /* Set when nobody waits for the results any more. */
    int64_t stop;
} osm_batch;

/* Runs the samples from `begin` up to `end`, which are at least one vector's worth.
 * Returns 1 if any has a finding, 0 if none has, and -1 if there was no memory. */
typedef int osm_run(const osm_batch *batch, size_t begin, size_t end);
