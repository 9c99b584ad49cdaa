"""Runs inside gdb: repeats a move from main to its end, and prints each stop as JSON."""

import json
import os

import gdb


def frames():
    frame, found = gdb.newest_frame(), []
    while frame:
        place = frame.find_sal()
        if frame.type() != gdb.TAILCALL_FRAME:  # gdb finds fewer of these in clang's DWARF 5
            name = (frame.name() or "").replace("main::$_0::", "")
            found.append([name.partition("(")[0], place.line])
        frame = frame.older()
    return found


gdb.execute("set debug-file-directory /nonexistent")
for move in os.environ["MOVES"].split():
    gdb.execute("start", to_string=True)
    stops = []
    while gdb.selected_thread() and (stack := frames())[-1][0] == "main" and len(stops) < 1000:
        stops.append([gdb.newest_frame().pc(), stack])
        gdb.execute(move, to_string=True)
    print("STOPS", json.dumps(stops))
