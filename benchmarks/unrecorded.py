"""Runs a program under rdb's emulator with recording off: the floor that recording is held to."""

import os
import sys

from rdb.emu import launch

environment = [name + b"=" + value for name, value in os.environb.items()]
handover = launch.write_handover(-1, sys.argv[1], sys.argv[1:], environment, launch.Settings())
os.execve(launch.RECORDER, sys.argv[1:], launch.recorder_environment(handover))
