/* The few names that we use of CPython, as of 3.11, and of NumPy.
 * Declaring them here spares users the headers, which many systems package apart. */
#include <stddef.h>

typedef struct PyObject PyObject;
typedef struct {
    const char *name;
    PyObject *(*function)(PyObject *, PyObject *const *, ptrdiff_t, PyObject *);
    int flags;
    const char *doc;
} PyMethodDef;
enum { METH_KEYWORDS = 0x2, METH_FASTCALL = 0x80 };

extern PyObject PyFloat_Type, PyList_Type, PyLong_Type, PyTuple_Type, PyUnicode_Type, _Py_NoneStruct;
PyObject *PyByteArray_FromStringAndSize(const char *, ptrdiff_t);
PyObject *PyBytes_FromStringAndSize(const char *, ptrdiff_t);
PyObject *PyCFunction_NewEx(PyMethodDef *, PyObject *, PyObject *);
PyObject *PyDict_GetItem(PyObject *, PyObject *);
PyObject *PyErr_NoMemory(void);
PyObject *PyErr_Occurred(void);
PyObject *PyObject_CallNoArgs(PyObject *);
PyObject *PyObject_Vectorcall(PyObject *, PyObject *const *, size_t, PyObject *);
PyObject *PyTuple_New(ptrdiff_t);
PyObject *Py_BuildValue(const char *, ...);
double PyLong_AsDouble(PyObject *);
int PyUnicode_CompareWithASCIIString(PyObject *, const char *);
ptrdiff_t PyLong_AsSsize_t(PyObject *);
void *PyCapsule_GetPointer(PyObject *, const char *);
void *PyEval_SaveThread(void);
void *PyLong_AsVoidPtr(PyObject *);
void PyErr_Clear(void);
void PyEval_RestoreThread(void *);
void Py_DecRef(PyObject *);
void Py_IncRef(PyObject *);

/* Every object starts with OBJECT_HEADER bytes, of which its type is the last. */
#define FIELDS(kind, object) ((kind const *)((const char *)(object) + OBJECT_HEADER))
#define TYPE_OF(object) (((PyObject *const *)((const char *)(object) + OBJECT_HEADER))[-1])

/* A call for each of these would double the cost of a small kernel's call. */
#define FLOAT_IN(object) (*FIELDS(double, object))
#define LENGTH_OF(object) (*FIELDS(ptrdiff_t, object))
#define LIST_ITEMS(object) (FIELDS(PyObject **, object)[1])
#define TUPLE_ITEMS(object) ((PyObject **)((char *)(object) + TUPLE_HEADER))

/* From numpy/ndarraytypes.h, where NumPy 1 and 2 have them alike. */
typedef struct {
    char *data;
    int ndim;
    ptrdiff_t *shape, *strides;
    PyObject *base, *dtype;
    int flags;
} array_fields;
typedef struct {
    PyObject *scalar_type;
    char kind, type, byte_order;
} dtype_fields;
enum { C_CONTIGUOUS = 0x1, ALIGNED = 0x100, WRITEABLE = 0x400 };
/* PyArray_NewFromDescr, and its place in NumPy's table of functions. It takes over `dtype`. */
typedef PyObject *new_array(PyObject *type, PyObject *dtype, int ndim, const ptrdiff_t *shape, const ptrdiff_t *strides, void *data, int flags, PyObject *base);
enum { NEW_ARRAY_PLACE = 94 };
