/* A kernel's methods as C functions, so that a plain call runs no Python at all.
 *
 * Whatever this does not finish goes to a Python function, which gets the same arguments
 * after one more. That is None if nothing was done, and else the list
 * [results, findings, how many samples have been run]. shortcuts.py is the other side. */
#define _GNU_SOURCE
#include "kernel.h"
#include "python.h"

#include "arguments.h"
#include "threads.h"

/* A method's `self` is a list that starts with these. The plan is None, and later an array. */
enum { FALLBACK, PLAN };

typedef struct {
    /* Where the code starts, by which arguments vary, and under None for one sample at a time. */
    PyObject *entries;
    /* The last of those, once it has been looked up. */
    osm_run *alone;
    /* The arguments' positions by name, the name "out" unless it is one of those, and a function. */
    PyObject *positions, *out, *allowed_threads;
    /* One sample's operations, and the least that the code for vectors takes. */
    int64_t result_count, count, cost, lanes;
    port results[3], arguments[];
} plan;

/* In operations: below the first, letting go of the GIL costs more than it gives. */
enum { WORK_WORTH_THE_GIL = 100000, FEW_WORTH_A_VECTOR = 3, MOST_ARGUMENTS = 2048 };

static PyObject *float64_dtype;
static new_array *make_array;
#define NONE (&_Py_NoneStruct)

static int says(PyObject *text, const char *word)
{
    return TYPE_OF(text) == &PyUnicode_Type && !PyUnicode_CompareWithASCIIString(text, word);
}

/* Puts the named values in their places. Returns whether all were understood. */
static int take_keywords(const plan *kernel, PyObject *names, PyObject *const *values, PyObject **placed, PyObject **out)
{
    for (ptrdiff_t k = LENGTH_OF(names); k--;) {
        PyObject *name = TUPLE_ITEMS(names)[k], *value = values[k];
        PyObject *position = name == kernel->out ? NULL : PyDict_GetItem(kernel->positions, name);
        if (position) {
            PyObject **place = placed + PyLong_AsSsize_t(position);
            if (*place) return 0;
            *place = value;
        } else if (name == kernel->out || says(name, "out")) *out = value;
        else if (says(name, "errors")) {
            if (!says(value, "raise") && !says(value, "nan")) return 0;
        } else if (!says(name, "backend") || (value != NONE && !says(value, "native"))) return 0;
    }
    return 1;
}

static PyObject *new_results(const plan *kernel, reading *call, double **data)
{
    PyObject *all = kernel->result_count > 1 ? PyTuple_New(kernel->result_count) : NULL;
    if (kernel->result_count > 1 && !all) return NULL;
    for (int part = 0; part < kernel->result_count; part++) {
        const port *wanted = &kernel->results[part];
        for (int k = 0; k < wanted->ndim; k++) call->shape[call->ndim + k] = wanted->shape[k];
        Py_IncRef(float64_dtype);
        PyObject *array = make_array(ndarray_type, float64_dtype, call->ndim + wanted->ndim, call->shape, NULL, NULL, 0, NULL);
        if (!array) return Py_DecRef(all), NULL;
        data[part] = (double *)FIELDS(array_fields, array)->data;
        if (kernel->result_count == 1) return array;
        TUPLE_ITEMS(all)[part] = array;
    }
    return all;
}

typedef struct {
    const char *start, *end;
} span;

static inline int overlap(span a, span b) { return a.start < b.end && b.start < a.end; }

static span span_of(const array_fields *array)
{
    span found = {array->data, array->data + sizeof(double)};
    for (int k = 0; k < array->ndim; k++) {
        const ptrdiff_t reach = (array->shape[k] - 1) * array->strides[k];
        *(reach < 0 ? &found.start : &found.end) += reach;
    }
    return found;
}

/* Whether the caller's arrays can take the results. One that is strided, or is also an
 * argument, gets them by way of a copy, and is noted in `later`. */
static int take_results(const plan *kernel, reading *call, PyObject *out, osm_batch *batch, const array_fields **later)
{
    span spans[3];
    if (kernel->result_count > 1 && (TYPE_OF(out) != &PyTuple_Type || LENGTH_OF(out) != kernel->result_count)) return 0;
    for (int part = 0; part < kernel->result_count; part++) {
        PyObject *value = kernel->result_count > 1 ? TUPLE_ITEMS(out)[part] : out;
        const array_fields *array = FIELDS(array_fields, value);
        const port *wanted = &kernel->results[part];
        char varies;
        if (TYPE_OF(value) != ndarray_type || array->ndim != call->ndim + wanted->ndim) return 0;
        if (!rows_of(call, wanted, array->ndim, array->shape, &varies)) return 0;
        if (element_of(array) != 'd' || !(array->flags & WRITEABLE)) return 0;
        spans[part] = span_of(array);
        for (int k = 0; k < part; k++)
            if (overlap(spans[part], spans[k])) return 0;
        int is_direct = array->flags & C_CONTIGUOUS;
        for (int k = 0; k < kernel->count; k++) {
            const double *rows = batch->arguments[k];
            const size_t size = kernel->arguments[k].size * (batch->varies[k] ? call->count : 1);
            if (overlap(spans[part], (span){(const char *)rows, (const char *)(rows + size)})) is_direct = 0;
        }
        later[part] = is_direct ? NULL : array;
        batch->results[part] = is_direct ? (double *)array->data : room(call, call->count * wanted->size);
        if (!batch->results[part]) return 0;
    }
    return 1;
}

static osm_run *entry_for(plan *kernel, const char *varies, size_t count)
{
    const int is_alone = count < FEW_WORTH_A_VECTOR;
    if (is_alone && kernel->alone) return kernel->alone;
    PyObject *key = is_alone ? NONE : PyBytes_FromStringAndSize(varies, kernel->count);
    if (!key) return PyErr_Clear(), NULL;
    PyObject *address = PyDict_GetItem(kernel->entries, key);
    osm_run *run = address ? (osm_run *)PyLong_AsVoidPtr(address) : NULL;
    if (is_alone) kernel->alone = run;
    else Py_DecRef(key);
    return run;
}

/* A few samples fill a vector with copies of themselves. */
static int run_padded(const plan *kernel, reading *call, osm_run *run, const osm_batch *batch)
{
    int32_t findings[8] = {0};
    osm_batch whole = {batch->arguments, batch->varies, {NULL}, findings, 0};
    for (int k = 0; k < kernel->count; k++) {
        if (!batch->varies[k]) continue;
        const size_t size = kernel->arguments[k].size;
        double *rows = room(call, kernel->lanes * size);
        if (!rows) return -1;
        for (int lane = 0; lane < kernel->lanes; lane++)
            memcpy(rows + lane * size, batch->arguments[k] + lane % call->count * size, size * sizeof(double));
        whole.arguments[k] = rows;
    }
    for (int part = 0; part < kernel->result_count; part++)
        if (!(whole.results[part] = room(call, kernel->lanes * kernel->results[part].size))) return -1;
    const int troubled = run(&whole, 0, kernel->lanes);
    for (int part = 0; part < kernel->result_count; part++)
        memcpy(batch->results[part], whole.results[part], call->count * kernel->results[part].size * sizeof(double));
    memcpy(batch->findings, findings, call->count * sizeof(int32_t));
    return troubled;
}

/* As `osm_run`, but -2 after a Python exception. `*done` may fall short of the count. */
static int evaluate(const plan *kernel, reading *call, osm_run *run, const osm_batch *batch, size_t *done)
{
    const size_t count = *done = call->count, work = count * kernel->cost;
    if (count == 1 && work <= WORK_WORTH_THE_GIL) return run(batch, 0, 1);
    job task = {run, batch, kernel->cost, count, work / WORK_FOR_A_THREAD};
    if (task.threads > 1 && count >= FEW_WORTH_A_VECTOR) {
        PyObject *answer = PyObject_CallNoArgs(kernel->allowed_threads);
        if (!answer) return -2;
        const size_t allowed = PyLong_AsSsize_t(answer);
        Py_DecRef(answer);
        if (task.threads > allowed) task.threads = allowed;
    }
    void *thread = work > WORK_WORTH_THE_GIL ? PyEval_SaveThread() : NULL;
    int troubled;
    if (count >= FEW_WORTH_A_VECTOR && count < (size_t)kernel->lanes) troubled = run_padded(kernel, call, run, batch);
    else if (work < 2 * WORK_FOR_A_THREAD || count < FEW_WORTH_A_VECTOR) troubled = run(batch, 0, count);
    else troubled = share(&task), *done = task.next;
    if (thread) PyEval_RestoreThread(thread);
    return troubled;
}

/* A new reference to the results or to a list, or null after an error; or else NONE. */
static PyObject *attempt(plan *kernel, reading *call, PyObject *const *values, ptrdiff_t given, PyObject *names)
{
    const ptrdiff_t count = kernel->count;
    if (given > count || count > MOST_ARGUMENTS || kernel->cost > MOST_WORK_AT_ONCE) return NONE;
    PyObject *placed[count + 1], *out = NONE;
    const double *data[count + 1];
    char varies[count + 1];
    for (ptrdiff_t k = 0; k < count; k++) placed[k] = k < given ? values[k] : NULL;
    if (names && !take_keywords(kernel, names, values + given, placed, &out)) return NONE;
    for (ptrdiff_t k = 0; k < count; k++) {
        const port *wanted = &kernel->arguments[k];
        varies[k] = 0;
        data[k] = placed[k] ? read_argument(call, placed[k], wanted, &varies[k]) : wanted->standard;
        if (!data[k]) return NONE;
    }

    int32_t few[8] = {0};
    const array_fields *later[3] = {NULL};
    osm_batch batch = {data, varies, {NULL}, few, 0};
    osm_run *run = entry_for(kernel, varies, call->count);
    if (!run || (out != NONE && !take_results(kernel, call, out, &batch, later))) return NONE;
    PyObject *results = out == NONE ? new_results(kernel, call, batch.results) : (Py_IncRef(out), out);
    if (!results) return NULL;
    if (call->count > 8) batch.findings = calloc(call->count, sizeof(int32_t));
    size_t done;
    const int troubled = batch.findings ? evaluate(kernel, call, run, &batch, &done) : -1;

    if (!troubled && done == call->count) {
        for (int part = 0; part < kernel->result_count; part++)
            if (later[part]) walk(later[part], 0, 0, later[part]->data, batch.results[part]);
    } else if (troubled < 0 || later[0] || later[1] || later[2]) {
        Py_DecRef(results);
        results = troubled == -1 ? PyErr_NoMemory() : troubled < 0 ? NULL : NONE;
    } else {
        PyObject *findings = PyByteArray_FromStringAndSize((char *)batch.findings, call->count * sizeof(int32_t));
        results = Py_BuildValue("[NNn]", results, findings, (ptrdiff_t)done);
    }
    if (batch.findings != few) free(batch.findings);
    return results;
}

/* The first of the values is the Kernel. */
static PyObject *method(PyObject *self, PyObject *const *values, ptrdiff_t given, PyObject *names)
{
    PyObject *packed = LIST_ITEMS(self)[PLAN], *outcome = NONE;
    if (packed != NONE) {
        reading call;
        call.ndim = 0, call.count = 1, call.used = 0, call.blocks = NULL;
        outcome = attempt((plan *)FIELDS(array_fields, packed)->data, &call, values + 1, given - 1, names);
        free_room(&call);
        if (outcome != NONE && (!outcome || TYPE_OF(outcome) != &PyList_Type)) return outcome;
    }
    const ptrdiff_t count = given + (names ? LENGTH_OF(names) : 0);
    PyObject **all = malloc((count + 1) * sizeof *all), *results;
    if (all) {
        all[0] = outcome;
        memcpy(all + 1, values, count * sizeof *all);
    }
    results = all ? PyObject_Vectorcall(LIST_ITEMS(self)[FALLBACK], all, given + 1, names) : PyErr_NoMemory();
    free(all);
    if (outcome != NONE) Py_DecRef(outcome);
    return results;
}

#pragma GCC visibility push(default)

/* All four live as long as NumPy does. */
void osm_meet_numpy(PyObject *ndarray, PyObject *float64, PyObject *dtype, PyObject *functions)
{
    ndarray_type = ndarray, float64_type = float64, float64_dtype = dtype;
    make_array = ((new_array **)PyCapsule_GetPointer(functions, NULL))[NEW_ARRAY_PLACE];
}

/* One for each name, and never freed. */
PyMethodDef *osm_define(const char *name, const char *doc)
{
    PyMethodDef *definition = malloc(sizeof *definition);
    if (definition) *definition = (PyMethodDef){strdup(name), method, METH_FASTCALL | METH_KEYWORDS, strdup(doc)};
    return definition;
}

PyObject *osm_bind(PyMethodDef *definition, PyObject *state)
{
    return definition ? PyCFunction_NewEx(definition, state, NULL) : PyErr_NoMemory();
}
