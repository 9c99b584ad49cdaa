"""The ELF and DWARF reading that recording and replay share. All of it takes untrusted input."""
