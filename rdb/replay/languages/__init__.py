"""Managed languages, whose frames, lines and values are read from a runtime's memory."""
