"""CPython 3.11 to 3.13. It needs only the interpreter's exported symbols."""
