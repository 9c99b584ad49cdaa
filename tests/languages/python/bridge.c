/* An extension that calls back, and that can break each rule of the C API. */
#include <Python.h>

static PyObject *kept;

static PyObject *apply(PyObject *module, PyObject *arguments) {
    PyObject *function, *argument;
    int depth = 7;
    if (!PyArg_ParseTuple(arguments, "OO", &function, &argument))
        return NULL;
    PyObject *result = PyObject_CallOneArg(function, argument); /* calls back */
    depth++;                                                    /* is back */
    return result;
}

/* It is named as Cython names the wrapper of a function. */
static PyObject *__pyx_pw_apply(PyObject *module, PyObject *arguments) {
    PyObject *result = apply(module, arguments);
    return result;
}

static PyObject *keep(PyObject *module, PyObject *object) {
    kept = object;
    Py_INCREF(object); /* takes */
    Py_RETURN_NONE;
}

static PyObject *drop(PyObject *module, PyObject *unused) {
    Py_DECREF(kept); /* drops */
    Py_RETURN_NONE;
}

static PyObject *crash(PyObject *module, PyObject *object) {
    return PyLong_FromLong(*(volatile long *)8); /* crashes */
}

static PyObject *pass_null(PyObject *module, PyObject *list) {
    if (PyList_Append(list, NULL) < 0) /* passes NULL */
        PyErr_Clear();
    Py_RETURN_NONE;
}

static PyObject *ignore_error(PyObject *module, PyObject *object) {
    long number = PyLong_AsLong(object);
    return PyLong_FromLong(number);
} /* returns a result */

static PyObject *forget_error(PyObject *module, PyObject *unused) {
    return NULL;
} /* returns NULL */

static Py_ssize_t forget_length(PyObject *self) {
    return -1;
} /* returns -1 */

static PyObject *end_at_once(PyObject *self) {
    return NULL;
}

static PyObject *ignore_later(PyObject *self, PyObject *object) {
    PyLong_AsLong(object); /* sets */
    Py_RETURN_NONE;
} /* returns None */

/* An instance of a type, and a function that is defined at run time as pybind11's are. */
static PyObject *make(PyObject *module, PyObject *unused) {
    PyType_Slot slots[] = {
        {Py_mp_length, forget_length},
        {Py_tp_iternext, end_at_once},
        {0},
    };
    PyType_Spec spec = {"bridge.Empty", sizeof(PyObject), 0, Py_TPFLAGS_DEFAULT, slots};
    static PyMethodDef *late;
    *(late = malloc(sizeof *late)) = (PyMethodDef){"late", ignore_later, METH_O};
    return Py_BuildValue("NN", PyObject_CallNoArgs(PyType_FromSpec(&spec)),
                         PyCFunction_New(late, NULL));
}

static PyMethodDef methods[] = {
    {"apply", __pyx_pw_apply, METH_VARARGS},
    {"keep", keep, METH_O},
    {"drop", drop, METH_NOARGS},
    {"crash", crash, METH_O},
    {"pass_null", pass_null, METH_O},
    {"ignore_error", ignore_error, METH_O},
    {"forget_error", forget_error, METH_NOARGS},
    {"make", make, METH_NOARGS},
    {NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "bridge", NULL, -1, methods};

PyMODINIT_FUNC PyInit_bridge(void) {
    return PyModule_Create(&definition);
}
