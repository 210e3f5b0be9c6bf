/* What a compiled kernel offers to the runtime that calls it. */
#include <stddef.h>
#include <stdint.h>

typedef struct {
    /* Each argument's rows, and whether there is one for each sample or one for all. */
    const double **arguments;
    const char *varies;
    /* The values, the Jacobian and the Hessian, as far as the kernel's order goes. */
    double *results[3];
    /* Zeros, of which only those of troubled samples are touched. */
    int32_t *statuses;
} osm_batch;

typedef struct {
    /* Runs the samples from `begin` up to `end`; nonzero if any has a status. */
    int (*run)(const osm_batch *batch, size_t begin, size_t end);
    /* One sample's cost in operations, and a bound on the stack that `run` needs. */
    size_t cost, stack;
} osm_kernel;
