"""Replay: the timeline and its searches, symbols, values and the session. Private."""
