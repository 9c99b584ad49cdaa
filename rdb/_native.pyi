"""The C library, through cffi. Its declarations are the headers that setup.py lists."""

from typing import Any

ffi: Any
lib: Any
