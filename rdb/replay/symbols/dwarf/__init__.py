"""DWARF, read on demand. Addresses here are those of the file: add a module's bias.

Tags and attributes go by their names without the prefix, such as `subprogram` and `byte_size`.
"""
