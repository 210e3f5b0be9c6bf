/* Runs one kernel's self-test on each of its mutants, and compares those that pass it with
 * the sound code, at the points in the file `points`.
 *
 *   mutants          writes the sound code's results
 *   mutants COUNT    reads `scales` too; prints how many points count, and a verdict for each mutant
 */
#define _GNU_SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#define main self_test
#define printf(...) ((void)(failed && (_exit(CAUGHT), 0)))
enum { SAME = 10, CAUGHT, DIFFERENT };
#include "one_selftest.c"
#undef main
#undef printf

int mutant;
void damage_tables(void);

static size_t entries, width, count;
static real *points, *sound;
static double *scales;

static void *contents(const char *name, size_t *size)
{
    FILE *file = fopen(name, "rb");
    if (!file || fseek(file, 0, SEEK_END)) exit(2);
    *size = (size_t)ftell(file);
    void *data = malloc(*size);
    rewind(file);
    if (fread(data, 1, *size, file) != *size) exit(2);
    fclose(file);
    return data;
}

/* The status, and then the results, which are zero if there are none. */
static void evaluate(const real *point, size_t which, real *row)
{
    real *out[3] = {row + 1, row + 1 + kernel->result_sizes[0], NULL};
    out[2] = out[1] + kernel->result_sizes[1];
    memset(row, 0, width * sizeof(real));
    for (size_t k = 0; k < kernel->argument_count; point += kernel->arguments[k++].size) kernel->in[k] = point;
    row[0] = (real)kernel->call(which, kernel->in, out);
}

static double distance(const real *a, const real *b, const double *scale)
{
    double largest = a[0] == b[0] ? 0 : INFINITY;
    for (size_t k = 1; k < width; k++) {
        if (a[k] == b[k] || (isnan(a[k]) && isnan(b[k]))) continue;
        const double error = fabs((double)a[k] - (double)b[k]) / scale[k - 1];
        largest = isnan(error) ? INFINITY : fmax(largest, error);
    }
    return largest;
}

static real *sound_row(size_t point, size_t which) { return sound + (point * kernel->order_count + which) * width; }

/* Where the arguments' last place moves the sound code's results, rounding decides them. */
static int bears_witness(size_t point, real *row)
{
    const size_t top = kernel->order_count - 1;
    for (int trial = 0; trial < 6; trial++) {
        for (size_t k = 0; k < entries; k++)
            kernel->point[k] = points[point * entries + k] * (1 + TOLERANCE / 4096 * (real)(lrand48() % 3 - 1));
        evaluate(kernel->point, top, row);
        const real *before = sound_row(point, top);
        if (row[0] == before[0] && distance(row, before, scales + point * (width - 1)) > TOLERANCE / 8) return 0;
    }
    return 1;
}

static void limit_time(long seconds)
{
    const struct itimerval limit = {{0, 0}, {seconds, 0}};
    setitimer(ITIMER_VIRTUAL, &limit, NULL);
}

static int compare(const char *witnesses, real *row)
{
    for (size_t point = 0; point < count; point++)
        for (size_t which = 0; witnesses[point] && which < kernel->order_count; which++) {
            evaluate(points + point * entries, which, row);
            const double error = distance(row, sound_row(point, which), scales + point * (width - 1));
            if (error > TOLERANCE) {
                dprintf(1, "point %zu order %zu status %g for %g error %.1e ", point, which, (double)row[0],
                        (double)sound_row(point, which)[0], error);
                return DIFFERENT;
            }
        }
    return SAME;
}

/* In a process of its own, since a mutant may crash or never end. */
static int ending(const char *witnesses, real *row)
{
    int status;
    if (!fork()) {
        limit_time(witnesses ? 60 : 1);
        damage_tables();
        _exit(witnesses ? compare(witnesses, row) : self_test() ? CAUGHT : SAME);
    }
    wait(&status);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

int main(int argc, char **argv)
{
    size_t size;
    kernel = kernels[0];
    width = 1 + kernel->result_sizes[0] + kernel->result_sizes[1] + kernel->result_sizes[2];
    for (size_t k = 0; k < kernel->argument_count; k++) entries += kernel->arguments[k].size;
    points = contents("points", &size);
    count = size / sizeof(real) / entries;
    sound = malloc(count * kernel->order_count * width * sizeof(real));
    for (size_t point = 0; point < count; point++)
        for (size_t which = 0; which < kernel->order_count; which++)
            evaluate(points + point * entries, which, sound_row(point, which));
    if (argc == 1) return !fwrite(sound, count * kernel->order_count * width * sizeof(real), 1, stdout);

    scales = contents("scales", &size);
    real *row = malloc(width * sizeof(real));
    char *witnesses = malloc(count);
    size_t witness_count = 0;
    for (size_t point = 0; point < count; point++) witness_count += witnesses[point] = (char)bears_witness(point, row);
    dprintf(1, "%zu\n", witness_count);
    for (mutant = 0; mutant <= atoi(argv[1]); mutant++)
        dprintf(1, "%s\n", ending(NULL, row) != SAME ? "caught" : ending(witnesses, row) == SAME ? "harmless" : "missed");
    return 0;
}
