/* Reading the plain kinds of argument: arrays, numbers, and nests of lists and tuples.
 * Any other kind may carry a unit, a label or a mask, and is left to Python. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_AXES = 8, NEAR_NUMBERS = 1024 };

static PyObject *ndarray_type, *float64_type;

typedef struct {
    int64_t ndim, shape[3], size;
    /* An argument's default, or null. */
    const double *standard;
} port;

typedef struct {
    /* The leading axes, of the first argument that has any. */
    int ndim;
    ptrdiff_t shape[MOST_AXES + 3];
    size_t count;
    /* Room for copies: first here, and then in a chain of blocks from the heap. */
    size_t used;
    void **blocks;
    double near[NEAR_NUMBERS];
} reading;

static double *room(reading *call, size_t numbers)
{
    if (numbers <= NEAR_NUMBERS - call->used) return call->near + (call->used += numbers) - numbers;
    void **block = malloc((numbers + 1) * sizeof(double));
    if (!block) return NULL;
    *block = call->blocks;
    call->blocks = block;
    return (double *)block + 1;
}

static void free_room(reading *call)
{
    for (void **block; (block = call->blocks); free(block)) call->blocks = *block;
}

/* How many rows a value of this shape has, or 0 if it does not fit the port or the call. */
static inline size_t rows_of(reading *call, const port *wanted, int ndim, const ptrdiff_t *shape, char *varies)
{
    const int leading = ndim - (int)wanted->ndim;
    if (leading < 0 || leading > MOST_AXES) return 0;
    for (int k = 0; k < wanted->ndim; k++)
        if (shape[leading + k] != wanted->shape[k]) return 0;
    *varies = leading > 0;
    if (!leading) return 1;
    if (!call->ndim)
        for (; call->ndim < leading; call->ndim++) call->count *= call->shape[call->ndim] = shape[call->ndim];
    if (call->ndim != leading || call->count > PTRDIFF_MAX / sizeof(double) / (wanted->size + 1)) return 0;
    for (int k = 0; k < leading; k++)
        if (shape[k] != call->shape[k]) return 0;
    return call->count;
}

/* NumPy's letter for an array's type, or 0 unless C can read it as it is. */
static inline char element_of(const array_fields *array)
{
    const dtype_fields *dtype = FIELDS(dtype_fields, array->dtype);
    return dtype->byte_order == '=' && array->flags & ALIGNED ? dtype->type : 0;
}

/* Copies an array's entries to `flat` in C order, or with the letter 0, back from there. */
static double *walk(const array_fields *array, char letter, int axis, char *entry, double *flat)
{
    const ptrdiff_t length = axis < array->ndim ? array->shape[axis] : 1;
    const ptrdiff_t stride = axis < array->ndim ? array->strides[axis] : 0;
    for (ptrdiff_t k = 0; k < length; k++, entry += stride)
        if (axis + 1 < array->ndim) flat = walk(array, letter, axis + 1, entry, flat);
        else if (letter == 'd') *flat++ = *(double *)entry;
        else if (letter == 'f') *flat++ = *(float *)entry;
        else if (letter == 'l') *flat++ = (double)*(long *)entry;
        else *(double *)entry = *flat++;
    return flat;
}

/* Null unless it is a list or a tuple with something in it. */
static inline PyObject *const *items_of(PyObject *value)
{
    const PyObject *type = TYPE_OF(value);
    if ((type != &PyList_Type && type != &PyTuple_Type) || !LENGTH_OF(value)) return NULL;
    return type == &PyList_Type ? LIST_ITEMS(value) : TUPLE_ITEMS(value);
}

/* Returns where the numbers end, or null if it is not a nest of this shape. */
static double *flatten(PyObject *value, int ndim, const ptrdiff_t *shape, double *flat)
{
    const PyObject *type = TYPE_OF(value);
    if (!ndim) {
        if (type == &PyFloat_Type || type == float64_type) *flat = FLOAT_IN(value);
        else if (type != &PyLong_Type) return NULL;
        else if ((*flat = PyLong_AsDouble(value)) == -1 && PyErr_Occurred()) return PyErr_Clear(), NULL;
        return flat + 1;
    }
    PyObject *const *items = items_of(value);
    if (!items || LENGTH_OF(value) != *shape) return NULL;
    for (ptrdiff_t k = 0; flat && k < *shape; k++)
        if (ndim == 1 && TYPE_OF(items[k]) == &PyFloat_Type) *flat++ = FLOAT_IN(items[k]);
        else flat = flatten(items[k], ndim - 1, shape + 1, flat);
    return flat;
}

static const double *read_nest(reading *call, PyObject *value, const port *wanted, char *varies)
{
    ptrdiff_t shape[3];
    int ndim = 0;
    for (PyObject *item = value; ndim < 3 && items_of(item); item = *items_of(item))
        if ((shape[ndim++] = LENGTH_OF(item)) >> 21) return NULL;
    const size_t rows = rows_of(call, wanted, ndim, shape, varies);
    double *copy = rows ? room(call, rows * wanted->size) : NULL;
    return copy && flatten(value, ndim, shape, copy) ? copy : NULL;
}

/* An argument's rows in C order, or null. */
static inline const double *read_argument(reading *call, PyObject *value, const port *wanted, char *varies)
{
    if (TYPE_OF(value) == &PyFloat_Type && !wanted->ndim) return &FLOAT_IN(value);
    if (TYPE_OF(value) != ndarray_type) return read_nest(call, value, wanted, varies);
    const array_fields *array = FIELDS(array_fields, value);
    const size_t rows = rows_of(call, wanted, array->ndim, array->shape, varies);
    const char letter = element_of(array);
    if (rows && letter == 'd' && array->flags & C_CONTIGUOUS) return (const double *)array->data;
    double *copy = rows && (letter == 'd' || letter == 'f' || letter == 'l') ? room(call, rows * wanted->size) : NULL;
    if (copy) walk(array, letter, 0, array->data, copy);
    return copy;
}
