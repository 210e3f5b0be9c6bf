/* Makes a compiled kernel a Python function, without the cost of ctypes on each call.
 *
 * The function takes the arrays for its results or None, and then float64 arrays in C
 * order, and floats. It returns the results if every status is 0, else the list
 * [results, bytes of the statuses]. For any other arguments it returns None, and the
 * caller converts them and tries again. */
#define _GNU_SOURCE
#include <string.h>

#include "kernel.h"
#include "threads.h"

/* The few names that we use of CPython's stable ABI, as of 3.11. Declaring them here
 * spares users the Python headers, which many systems package apart. */
typedef struct PyObject PyObject;
typedef struct {
    void *buf;
    PyObject *obj;
    ptrdiff_t len, itemsize;
    int readonly, ndim;
    char *format;
    ptrdiff_t *shape, *strides, *suboffsets;
    void *internal;
} Py_buffer;
typedef struct {
    const char *name;
    PyObject *(*function)(PyObject *, PyObject *const *, ptrdiff_t);
    int flags;
    const char *doc;
} PyMethodDef;
enum { METH_FASTCALL = 0x80, PyBUF_WRITABLE = 0x1, PyBUF_FORMAT = 0x4, PyBUF_ND = 0x8 };
extern PyObject PyFloat_Type, PyTuple_Type, _Py_NoneStruct;
PyObject *PyBytes_FromStringAndSize(const char *, ptrdiff_t);
PyObject *PyCFunction_NewEx(PyMethodDef *, PyObject *, PyObject *);
PyObject *PyErr_NoMemory(void);
PyObject *PyLong_FromSsize_t(ptrdiff_t);
PyObject *PyObject_CallObject(PyObject *, PyObject *);
PyObject *PyObject_Type(PyObject *);
PyObject *PyTuple_GetItem(PyObject *, ptrdiff_t);
PyObject *PyTuple_New(ptrdiff_t);
PyObject *PyTuple_Pack(ptrdiff_t, ...);
PyObject *Py_BuildValue(const char *, ...);
char *PyBytes_AsString(PyObject *);
double PyFloat_AsDouble(PyObject *);
int PyObject_GetBuffer(PyObject *, Py_buffer *, int);
int PyTuple_SetItem(PyObject *, ptrdiff_t, PyObject *);
ptrdiff_t PyTuple_Size(PyObject *);
void *PyEval_SaveThread(void);
void PyBuffer_Release(Py_buffer *);
void PyErr_Clear(void);
void PyEval_RestoreThread(void *);
void Py_DecRef(PyObject *);
void Py_IncRef(PyObject *);

/* The function's `self` is a tuple of these. loader.py packs the first. */
enum { LAYOUT, NDARRAY, FLOAT64, EMPTY, DEFAULTS };
typedef struct {
    int64_t ndim, shape[3];
    /* Where an argument's default starts among the defaults, or -1. */
    int64_t default_at;
} port;
typedef struct {
    int64_t kernel, order, count;
    port results[3];
    port ports[];
} layout;

/* Below this many operations, letting go of the GIL costs more than it gives. */
enum { WORK_WORTH_THE_GIL = 20000, FEW_ARGUMENTS = 16 };

typedef struct {
    Py_buffer view;
    double number;
} held;

/* The leading axes of a call. */
typedef struct {
    int ndim;
    const ptrdiff_t *shape;
} axes;

static PyObject *type_of(PyObject *value)
{
    PyObject *type = PyObject_Type(value);
    Py_DecRef(type);
    return type;
}

/* Reads one argument into `keep`; returns its data, or null if it needs converting. */
static const double *take(PyObject *self, PyObject *value, const port *wanted, held *keep, axes *batch, char *varies)
{
    PyObject *type = type_of(value);
    if (type != PyTuple_GetItem(self, NDARRAY)) {
        /* Any other kind of float may carry a unit. */
        if (wanted->ndim || (type != &PyFloat_Type && type != PyTuple_GetItem(self, FLOAT64))) return NULL;
        keep->number = PyFloat_AsDouble(value);
        return &keep->number;
    }
    Py_buffer *view = &keep->view;
    if (PyObject_GetBuffer(value, view, PyBUF_ND | PyBUF_FORMAT)) {
        view->obj = NULL;
        PyErr_Clear();
        return NULL;
    }
    const int leading = view->ndim - (int)wanted->ndim;
    if (leading < 0 || strcmp(view->format, "d") || (uintptr_t)view->buf % sizeof(double)) return NULL;
    for (int k = 0; k < wanted->ndim; k++)
        if (view->shape[leading + k] != wanted->shape[k]) return NULL;
    if (!leading) return view->buf;
    if (!batch->ndim) *batch = (axes){leading, view->shape};
    *varies = 1;
    const int same = batch->ndim == leading && !memcmp(batch->shape, view->shape, leading * sizeof(ptrdiff_t));
    return same ? view->buf : NULL;
}

static PyObject *new_result(PyObject *empty, const layout *plan, axes batch, int order, double **data)
{
    const int ndim = batch.ndim + plan->results[order].ndim;
    PyObject *shape = PyTuple_New(ndim);
    if (!shape) return NULL;
    for (int k = 0; k < ndim; k++) {
        const ptrdiff_t length = k < batch.ndim ? batch.shape[k] : plan->results[order].shape[k - batch.ndim];
        PyTuple_SetItem(shape, k, PyLong_FromSsize_t(length));
    }
    PyObject *arguments = PyTuple_Pack(1, shape);
    PyObject *array = arguments ? PyObject_CallObject(empty, arguments) : NULL;
    Py_DecRef(arguments);
    Py_DecRef(shape);
    Py_buffer view;
    if (!array || PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)) {
        Py_DecRef(array);
        return NULL;
    }
    *data = view.buf;
    PyBuffer_Release(&view);
    return array;
}

static PyObject *new_results(PyObject *empty, const layout *plan, axes batch, double **data)
{
    if (!plan->order) return new_result(empty, plan, batch, 0, data);
    PyObject *results = PyTuple_New(plan->order + 1);
    for (int order = 0; results && order <= plan->order; order++) {
        PyObject *array = new_result(empty, plan, batch, order, data + order);
        if (!array) {
            Py_DecRef(results);
            return NULL;
        }
        PyTuple_SetItem(results, order, array);
    }
    return results;
}

static int overlaps(const Py_buffer *view, const held *others, ptrdiff_t count)
{
    const uintptr_t start = (uintptr_t)view->buf, end = start + view->len;
    for (const held *other = others; other < others + count; other++)
        if (other->view.obj && start < (uintptr_t)other->view.buf + other->view.len && (uintptr_t)other->view.buf < end) return 1;
    return 0;
}

/* Whether the caller's arrays can take the results as they are. `kept` has the arguments
 * first, and room for these; `*taken` counts what is there. */
static int take_results(PyObject *self, PyObject *out, const layout *plan, axes leading, held *kept, ptrdiff_t *taken, double **data)
{
    if (plan->order && (type_of(out) != &PyTuple_Type || PyTuple_Size(out) != plan->order + 1)) return 0;
    for (int order = 0; order <= plan->order; order++) {
        held *keep = &kept[(*taken)++];
        axes own = leading;
        char varies = 0;
        keep->view.obj = NULL;
        data[order] = (double *)take(self, plan->order ? PyTuple_GetItem(out, order) : out, &plan->results[order], keep, &own, &varies);
        if (!data[order] || keep->view.readonly || varies != (leading.ndim > 0)) return 0;
        if (overlaps(&keep->view, kept, *taken - 1)) return 0;
    }
    return 1;
}

/* `results` is a new reference, or null after an error. */
static PyObject *evaluate(PyObject *results, const layout *plan, axes leading, osm_batch *batch)
{
    const osm_kernel *kernel = (const osm_kernel *)(uintptr_t)plan->kernel;
    size_t count = 1;
    for (int k = 0; k < leading.ndim; k++) count *= leading.shape[k];
    if (!results) return NULL;

    int32_t single = 0;
    int troubled = -1;
    batch->statuses = count > 1 ? calloc(count, sizeof(int32_t)) : &single;
    if (batch->statuses) {
        void *thread = count * kernel->cost > WORK_WORTH_THE_GIL ? PyEval_SaveThread() : NULL;
        troubled = run_batch(kernel, batch, count);
        if (thread) PyEval_RestoreThread(thread);
    }
    if (troubled < 0) {
        Py_DecRef(results);
        results = PyErr_NoMemory();
    } else if (troubled) {
        PyObject *statuses = PyBytes_FromStringAndSize((char *)batch->statuses, count * sizeof(int32_t));
        results = Py_BuildValue("[NN]", results, statuses);
    }
    if (count > 1) free(batch->statuses);
    return results;
}

static PyObject *call(PyObject *self, PyObject *const *values, ptrdiff_t given)
{
    const layout *plan = (const layout *)PyBytes_AsString(PyTuple_GetItem(self, LAYOUT));
    const double *defaults = (const double *)PyBytes_AsString(PyTuple_GetItem(self, DEFAULTS));
    const ptrdiff_t count = plan->count;
    PyObject *out = *values++;
    given--;
    held few[FEW_ARGUMENTS + 3];
    held *kept = count > FEW_ARGUMENTS ? malloc((count + 3) * sizeof(held)) : few;
    if (!kept) return PyErr_NoMemory();
    const double *data[count];
    char varies[count];
    axes leading = {0, NULL};

    ptrdiff_t taken = 0;
    int usable = given <= count;
    for (; usable && taken < count; taken++) {
        const port *wanted = &plan->ports[taken];
        kept[taken].view.obj = NULL;
        varies[taken] = 0;
        if (taken < given)
            data[taken] = take(self, values[taken], wanted, &kept[taken], &leading, &varies[taken]);
        else data[taken] = wanted->default_at < 0 ? NULL : defaults + wanted->default_at;
        usable = data[taken] != NULL;
    }
    osm_batch batch = {data, varies, {NULL}, NULL};
    PyObject *outcome;
    if (usable && out == &_Py_NoneStruct)
        outcome = evaluate(new_results(PyTuple_GetItem(self, EMPTY), plan, leading, batch.results), plan, leading, &batch);
    else if (usable && take_results(self, out, plan, leading, kept, &taken, batch.results)) {
        Py_IncRef(out);
        outcome = evaluate(out, plan, leading, &batch);
    } else outcome = Py_BuildValue("");
    while (taken--)
        if (kept[taken].view.obj) PyBuffer_Release(&kept[taken].view);
    if (kept != few) free(kept);
    return outcome;
}

__attribute__((visibility("default"))) PyObject *osm_bind(PyObject *state)
{
    static PyMethodDef definition = {"kernel", call, METH_FASTCALL, NULL};
    return PyCFunction_NewEx(&definition, state, NULL);
}
