/* Stands in for selftest.c: calls every kernel with the invalid-operation and
 * divide-by-zero traps on, at arguments drawn from the range that the manual states. */
#define _GNU_SOURCE
#include <fenv.h>
#include <stdio.h>
#include <stdlib.h>

#include "selftest.h"

extern const test_kernel KERNEL;

static double magnitude(double decades) { return pow(10, decades * (2 * drand48() - 1)); }

int main(int argc, char **argv)
{
    const test_kernel *kernel = &KERNEL;
    const double decades = atof(argv[1]);
    const int around_cases = argc > 2;
    unsigned long good = 0;
    feenableexcept(FE_INVALID | FE_DIVBYZERO);
    for (int trial = 0; trial < 200000; trial++) {
        const test_case *base = &kernel->cases[(size_t)trial % (around_cases ? 3 : kernel->case_count)];
        const double changed = drand48();
        size_t entry = 0;
        for (size_t k = 0; k < kernel->argument_count; k++) {
            kernel->in[k] = &kernel->point[entry];
            for (size_t end = entry + kernel->arguments[k].size; entry < end; entry++) {
                double x = (double)base->point[entry];
                const double choice = drand48(), sign = drand48() < 0.2 ? -1 : 1;
                const int in_range = around_cases || x == 0 || fabs(log10(fabs(x))) <= decades;
                if (!in_range || drand48() < changed)
                    x = choice < 0.15 ? 0 : choice < 0.16 ? (double)NAN : choice < 0.17 ? sign * (double)INFINITY
                      : sign * magnitude(decades) * (around_cases ? x : 1);
                kernel->point[entry] = (real)x;
            }
        }
        real *out[3] = {kernel->results, kernel->results + kernel->result_sizes[0], NULL};
        out[2] = out[1] + kernel->result_sizes[1];
        for (size_t order = 0; order < kernel->order_count; order++) good += kernel->call(order, kernel->in, out) >= 0;
    }
    printf("%lu\n", good);
    return 0;
}
