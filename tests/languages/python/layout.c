/* Prints what rdb/replay/languages/cpython/layouts.py must say, from a version's own headers. */
#define Py_BUILD_CORE 1
#include <Python.h>
#include <internal/pycore_dict.h>
#include <internal/pycore_frame.h>
#include <internal/pycore_interp.h>
#include <internal/pycore_moduleobject.h>
#include <internal/pycore_runtime.h>
#include <opcode.h>

#define IS(name, value) printf(#name " %ld\n", (long)(value))
#define AT(name, type, field) IS(name, offsetof(type, field))

int main(void) {
    AT(first_interpreter, _PyRuntimeState, interpreters.head);
    AT(next_interpreter, PyInterpreterState, next);
    AT(first_thread, PyInterpreterState, threads.head);
    AT(next_thread, PyThreadState, next);
    AT(thread_handle, PyThreadState, thread_id);
    AT(thread_id, PyThreadState, native_thread_id);
    AT(frame_previous, _PyInterpreterFrame, previous);
    AT(frame_globals, _PyInterpreterFrame, f_globals);
    AT(frame_builtins, _PyInterpreterFrame, f_builtins);
    AT(frame_namespace, _PyInterpreterFrame, f_locals);
    AT(frame_stack_top, _PyInterpreterFrame, stacktop);
    AT(frame_owner, _PyInterpreterFrame, owner);
    AT(frame_variables, _PyInterpreterFrame, localsplus);
    IS(generator_state, offsetof(PyCoroObject, cr_frame_state) - offsetof(PyCoroObject, cr_iframe));
    AT(code_constants, PyCodeObject, co_consts);
    AT(code_flags, PyCodeObject, co_flags);
    AT(code_positional, PyCodeObject, co_argcount);
    AT(code_keyword_only, PyCodeObject, co_kwonlyargcount);
    AT(code_first_line, PyCodeObject, co_firstlineno);
    AT(code_names, PyCodeObject, co_localsplusnames);
    AT(code_kinds, PyCodeObject, co_localspluskinds);
    AT(code_file, PyCodeObject, co_filename);
    AT(code_name, PyCodeObject, co_qualname);
    AT(code_lines, PyCodeObject, co_linetable);
    AT(code_resume, PyCodeObject, _co_firsttraceable);
    AT(code_units, PyCodeObject, co_code_adaptive);
    AT(type_flags, PyTypeObject, tp_flags);
    AT(type_members, PyTypeObject, tp_members);
    AT(type_base, PyTypeObject, tp_base);
    AT(type_dict, PyTypeObject, tp_dict);
    AT(type_dict_offset, PyTypeObject, tp_dictoffset);
    AT(type_order, PyTypeObject, tp_mro);
    AT(type_shared_keys, PyHeapTypeObject, ht_cached_keys);
    AT(function_name, PyFunctionObject, func_qualname);
    AT(exception_arguments, PyBaseExceptionObject, args);
    AT(set_table, PySetObject, table);
    IS(ascii_text, sizeof(PyASCIIObject));
    IS(compact_text, sizeof(PyCompactUnicodeObject));
    IS(resend, JUMP_BACKWARD_NO_INTERRUPT);
    IS(reraise, RERAISE);
    IS(extend, EXTENDED_ARG);
#if PY_MINOR_VERSION == 11
    AT(thread_exception, PyThreadState, curexc_type);
    AT(thread_exception_value, PyThreadState, curexc_value);
    AT(frame_is_entry, _PyInterpreterFrame, is_entry);
#else
    AT(thread_exception, PyThreadState, current_exception);
    AT(thread_exception_value, PyThreadState, current_exception);
    IS(return_constant, RETURN_CONST);
    IS(end_for, END_FOR);
#endif
#if PY_MINOR_VERSION < 13
    AT(thread_top, PyThreadState, cframe);
    AT(c_frame_current, _PyCFrame, current_frame);
    AT(c_frame_previous, _PyCFrame, previous);
    AT(frame_code, _PyInterpreterFrame, f_code);
    AT(frame_instruction, _PyInterpreterFrame, prev_instr);
    IS(values_start, 0);
#else
    AT(thread_top, PyThreadState, current_frame);
    AT(frame_code, _PyInterpreterFrame, f_executable);
    AT(frame_instruction, _PyInterpreterFrame, instr_ptr);
    AT(values_start, PyDictValues, values);
#endif
}
