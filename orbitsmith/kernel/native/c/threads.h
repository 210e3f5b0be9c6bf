/* Sharing a batch among threads.
 *
 * The caller always works, and waits only for chunks that a helper has begun, so a
 * helper that is slow to wake costs nothing. Helpers leave when they have been idle
 * for a moment. A second caller that finds them busy works alone.
 *
 * No chunk is begun after a moment has passed. running.py does the rest of a long
 * batch, where it can be interrupted. */
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
    /* cores.py allows no more. */
    MOST_HELPERS = 255,
    /* In operations: what repays waking a thread, and the least and the most that it takes at a time. */
    WORK_FOR_A_THREAD = 1000000,
    WORK_FOR_A_CHUNK = 100000,
    MOST_WORK_AT_ONCE = 30000000,
    /* In nanoseconds: how long chunks are begun, how long an idle helper stays awake, and how long it stays. */
    WORKING_FOR = 100000000,
    AWAKE_FOR = 50000,
    ALIVE_FOR = 200000000,
    HELPER_STACK = 1 << 21,
};

typedef struct {
    osm_run *run;
    const osm_batch *batch;
    size_t cost, count, threads, next;
    int64_t deadline;
    int troubled;
} job;

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t posted;
    /* The job that helpers may join, its serial number, and how many are in it. */
    job *open;
    unsigned serial;
    int taken, inside;
    struct {
        pthread_t id;
        int alive, avoided_cpu;
    } helpers[MOST_HELPERS];
} thread_pool;

static thread_pool pool = {.lock = PTHREAD_MUTEX_INITIALIZER, .posted = PTHREAD_COND_INITIALIZER};

static void forget_helpers(void)
{
    pool = (thread_pool){.lock = PTHREAD_MUTEX_INITIALIZER, .posted = PTHREAD_COND_INITIALIZER};
}

/* A child of fork has none of its parent's threads. */
__attribute__((constructor)) static void prepare_for_fork(void) { pthread_atfork(NULL, NULL, forget_helpers); }

static int64_t nanoseconds(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

/* Long chunks first keep threads off each other's pages; short ones even out the end.
 * Every chunk, and what is left after it, has at least the widest vector's samples. */
static void work(job *task)
{
    const size_t shortest = WORK_FOR_A_CHUNK / task->cost, longest = MOST_WORK_AT_ONCE / task->cost;
    size_t begin = __atomic_load_n(&task->next, __ATOMIC_RELAXED);
    while (begin < task->count && nanoseconds(CLOCK_MONOTONIC) < task->deadline) {
        const size_t left = task->count - begin, share = task->threads > 1 ? left / (2 * task->threads) : left;
        const size_t chunk = ((share < shortest ? shortest : share > longest ? longest : share) | 7) + 1;
        const size_t end = chunk + 8 <= left ? begin + chunk : task->count;
        if (!__atomic_compare_exchange_n(&task->next, &begin, end, 0, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) continue;
        __atomic_or_fetch(&task->troubled, task->run(task->batch, begin, end), __ATOMIC_RELAXED);
        begin = end;
    }
}

static void *help(void *slot)
{
    const size_t index = (size_t)slot;
    unsigned seen = 0;
    pthread_mutex_lock(&pool.lock);
    for (int expired = 0; !expired || pool.serial != seen;) {
        if (pool.serial == seen) {
            const int64_t end = nanoseconds(CLOCK_REALTIME) + ALIVE_FOR;
            const struct timespec deadline = {end / 1000000000, end % 1000000000};
            expired = pthread_cond_timedwait(&pool.posted, &pool.lock, &deadline);
            continue;
        }
        seen = pool.serial;
        expired = 0;
        job *task = pool.open;
        if (!task || index + 1 >= task->threads) continue;
        __atomic_add_fetch(&pool.inside, 1, __ATOMIC_RELAXED);
        pthread_mutex_unlock(&pool.lock);
        work(task);
        __atomic_sub_fetch(&pool.inside, 1, __ATOMIC_RELEASE);
        /* Calls often come in a row, and waking takes tens of microseconds. */
        const int64_t end = nanoseconds(CLOCK_MONOTONIC) + AWAKE_FOR;
        while (__atomic_load_n(&pool.serial, __ATOMIC_RELAXED) == seen && nanoseconds(CLOCK_MONOTONIC) < end) {}
        pthread_mutex_lock(&pool.lock);
    }
    pool.helpers[index].alive = 0;
    pthread_mutex_unlock(&pool.lock);
    return NULL;
}

/* Returns whether the thread started. Signals are left to the interpreter's threads. */
static int start_helper(pthread_t *id, size_t index)
{
    pthread_attr_t attributes;
    sigset_t all, earlier;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, HELPER_STACK);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &earlier);
    const int started = !pthread_create(id, &attributes, help, (void *)index);
    pthread_sigmask(SIG_SETMASK, &earlier, NULL);
    pthread_attr_destroy(&attributes);
    return started;
}

static void enlist(size_t index)
{
    __typeof__(pool.helpers[0]) *helper = &pool.helpers[index];
    if (!helper->alive) {
        helper->alive = start_helper(&helper->id, index);
        helper->avoided_cpu = -1;
        if (helper->alive) pthread_detach(helper->id);
    }
#ifdef __linux__
    /* Linux may queue a helper behind its caller for longer than the batch lasts. */
    const int cpu = sched_getcpu();
    cpu_set_t others;
    if (helper->alive && helper->avoided_cpu != cpu && sched_getaffinity(0, sizeof others, &others) == 0) {
        CPU_CLR(cpu, &others);
        if (CPU_COUNT(&others)) pthread_setaffinity_np(helper->id, sizeof others, &others);
        helper->avoided_cpu = cpu;
    }
#endif
}

/* As `osm_run`, for the samples up to `task->next`. */
static int share(job *task)
{
    task->deadline = nanoseconds(CLOCK_MONOTONIC) + WORKING_FOR;
    pthread_mutex_lock(&pool.lock);
    const int helped = task->threads > 1 && !pool.taken;
    if (helped) {
        pool.taken = 1;
        pool.open = task;
        __atomic_add_fetch(&pool.serial, 1, __ATOMIC_RELAXED);
        for (size_t index = 0; index + 1 < task->threads; index++) enlist(index);
        pthread_cond_broadcast(&pool.posted);
    }
    pthread_mutex_unlock(&pool.lock);
    work(task);
    if (!helped) return task->troubled;
    pthread_mutex_lock(&pool.lock);
    pool.open = NULL;
    pthread_mutex_unlock(&pool.lock);
    for (int tries = 0; __atomic_load_n(&pool.inside, __ATOMIC_ACQUIRE); tries++)
        if (tries < 1000) sched_yield();
        else usleep(50);
    pthread_mutex_lock(&pool.lock);
    pool.taken = 0;
    pthread_mutex_unlock(&pool.lock);
    return task->troubled;
}
