"""gdb as a front end: its remote serial protocol, and starting it on a recording."""
