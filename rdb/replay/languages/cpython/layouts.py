"""Where each version keeps what, on a 64-bit machine. A test compares these with the headers."""

from __future__ import annotations

from dataclasses import dataclass, replace

WORD = 8
TYPE, SIZE = 8, 16
"""Every object's `ob_type`, and a sized one's `ob_size`."""


@dataclass(frozen=True)
class Layout:
    """Offsets of fields, named for their structure first. The defaults are those of 3.11."""

    minor: int = 11

    first_interpreter: int = 40
    next_interpreter: int = 0
    first_thread: int = 16
    next_thread: int = 8
    thread_handle: int = 152
    thread_id: int = 160
    thread_top: int = 56
    """Points to the innermost `_PyCFrame`, or where there are none, the innermost frame."""
    thread_exception: int = 96
    thread_exception_value: int = 104
    c_frame_current: int | None = 8
    c_frame_previous: int | None = 16

    frame_code: int = 32
    frame_previous: int = 48
    frame_globals: int = 8
    frame_builtins: int = 16
    frame_namespace: int = 24
    frame_instruction: int = 56
    frame_stack_top: int = 64
    frame_is_entry: int | None = 68
    """Later versions put a frame of their own on the C stack instead."""
    frame_owner: int = 69
    frame_variables: int = 72
    generator_state: int = -5
    """From the frame, which is within the generator."""

    code_constants: int = 24
    code_flags: int = 48
    code_positional: int = 56
    code_keyword_only: int = 64
    code_first_line: int = 72
    code_names: int = 96
    code_kinds: int = 104
    code_file: int = 112
    code_name: int = 128
    code_lines: int = 136
    code_resume: int = 168
    code_units: int = 184

    type_flags: int = 168
    type_members: int = 240
    type_base: int = 256
    type_dict: int = 264
    type_dict_offset: int = 288
    type_order: int = 344
    type_shared_keys: int = 872
    function_name: int = 40
    exception_arguments: int = 24
    set_table: int = 40
    ascii_text: int = 48
    compact_text: int = 72
    values_start: int = 0

    # Opcodes.
    resend: int = 134
    reraise: int = 119
    extend: int = 144
    return_constant: int | None = None
    end_for: int | None = None


_3_11 = Layout()
_3_12 = replace(
    _3_11,
    minor=12,
    first_thread=72,
    thread_handle=136,
    thread_id=144,
    thread_exception_value=96,
    c_frame_current=0,
    c_frame_previous=8,
    frame_code=0,
    frame_previous=8,
    frame_globals=24,
    frame_builtins=32,
    frame_namespace=40,
    frame_is_entry=None,
    frame_owner=70,
    code_positional=52,
    code_keyword_only=60,
    code_first_line=68,
    code_resume=176,
    code_units=192,
    type_shared_keys=880,
    ascii_text=40,
    compact_text=56,
    return_constant=121,
    end_for=4,
)
_3_13 = replace(
    _3_12,
    minor=13,
    first_interpreter=632,
    next_interpreter=7264,
    first_thread=7344,
    thread_handle=152,
    thread_id=160,
    thread_top=72,
    thread_exception=112,
    thread_exception_value=112,
    c_frame_current=None,
    c_frame_previous=None,
    code_resume=184,
    code_units=200,
    values_start=8,
    resend=78,
    reraise=102,
    extend=71,
    return_constant=103,
    end_for=11,
)
LAYOUTS = {(3, layout.minor): layout for layout in (_3_11, _3_12, _3_13)}
