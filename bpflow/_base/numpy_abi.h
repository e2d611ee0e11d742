/* The start of a NumPy array and NumPy's constructor, without NumPy's headers, which a build does
 * not have. Going through Python for them takes longer than solving a 5 x 5 matrix.
 *
 * NumPy keeps this layout and the slots of its table of functions fixed within an ABI version, and
 * they are the same in versions 1 and 2. Under any other version, nothing here may be used.
 */
#pragma once

#include <Python.h>

typedef struct {
    PyObject_HEAD
    char *data;
    int ndim;
    Py_ssize_t *shape, *strides;
    PyObject *base, *dtype;
} ArrayHead;

enum { SLOT_OF_ABI_VERSION = 0, SLOT_OF_ARRAY_TYPE = 2, SLOT_OF_NEW_FROM_DESCR = 94 };

static void **numpy_table;

/* Takes the capsule `_ARRAY_API`. Returns whether its ABI version is a known one. */
static int open_numpy_table(PyObject *capsule) {
    if (!(numpy_table = PyCapsule_GetPointer(capsule, NULL))) return -1;
    unsigned version = ((unsigned (*)(void))numpy_table[SLOT_OF_ABI_VERSION])();
    return version == 0x01000009 || version == 0x02000000;
}

/* np.empty(shape, dtype) */
static inline PyObject *new_array(int ndim, const Py_ssize_t *shape, PyObject *dtype) {
    typedef PyObject *NewFromDescr(void *, PyObject *, int, const Py_ssize_t *, const Py_ssize_t *,
                                   void *, int, PyObject *);
    Py_INCREF(dtype);
    return ((NewFromDescr *)numpy_table[SLOT_OF_NEW_FROM_DESCR])(
        numpy_table[SLOT_OF_ARRAY_TYPE], dtype, ndim, shape, NULL, NULL, 0, NULL);
}
