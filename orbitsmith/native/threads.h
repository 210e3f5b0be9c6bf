/* Sharing a batch among threads. They live for one call, so nothing is left behind
 * for a fork to copy or for two callers to contend over. */
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MOST_THREADS = 256,
    /* In operations: what repays starting a thread, and what it takes at a time. */
    WORK_FOR_A_THREAD = 2000000,
    WORK_FOR_A_CHUNK = 400000,
    /* A kernel that may need more stack than this runs on threads of our own. */
    CALLER_STACK = 1 << 18,
};

typedef struct {
    const osm_kernel *kernel;
    const osm_batch *batch;
    size_t count, chunk, next;
    int troubled;
} job;

static size_t allowed_threads(void)
{
    const char *setting = getenv("ORBITSMITH_NUM_THREADS");
    long count = setting ? atol(setting) : 0;
#ifdef CPU_COUNT
    cpu_set_t usable;
    if (count < 1 && sched_getaffinity(0, sizeof usable, &usable) == 0) count = CPU_COUNT(&usable);
#endif
    if (count < 1) count = sysconf(_SC_NPROCESSORS_ONLN);
    return count < 1 ? 1 : count > MOST_THREADS ? MOST_THREADS : (size_t)count;
}

static void *work(void *shared)
{
    job *task = shared;
    for (;;) {
        const size_t begin = __atomic_fetch_add(&task->next, task->chunk, __ATOMIC_RELAXED);
        if (begin >= task->count) return NULL;
        const size_t end = task->count - begin < task->chunk ? task->count : begin + task->chunk;
        if (task->kernel->run(task->batch, begin, end))
            __atomic_store_n(&task->troubled, 1, __ATOMIC_RELAXED);
    }
}

/* Returns 1 if any sample has a status, 0 if none has, and -1 if nothing could run. */
static int run_batch(const osm_kernel *kernel, const osm_batch *batch, size_t count)
{
    const size_t caller_works = kernel->stack <= CALLER_STACK;
    size_t threads = count * kernel->cost / WORK_FOR_A_THREAD;
    if (threads < 2) threads = 1;
    else {
        const size_t allowed = allowed_threads();
        if (threads > allowed) threads = allowed;
    }
    if (threads == 1 && caller_works) return kernel->run(batch, 0, count);

    /* Long chunks keep threads off each other's pages; short ones even out the end. */
    size_t chunk = count / (16 * threads);
    if (chunk < WORK_FOR_A_CHUNK / kernel->cost) chunk = WORK_FOR_A_CHUNK / kernel->cost;
    job task = {kernel, batch, count, (chunk | 7) + 1, 0, 0};
    pthread_t helpers[MOST_THREADS];
    pthread_attr_t attributes;
    size_t started = 0;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, ((kernel->stack >> 20) + 2) << 20);
    while (started + caller_works < threads && !pthread_create(&helpers[started], &attributes, work, &task))
        started++;
    pthread_attr_destroy(&attributes);
    if (caller_works) work(&task);
    for (size_t k = 0; k < started; k++) pthread_join(helpers[k], NULL);
    return started || caller_works ? task.troubled : -1;
}
