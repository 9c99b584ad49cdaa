"""Addresses by binutils, for tests that must not rest on rdb's own symbols."""

import subprocess

from support import need


def addresses_in(program):
    lines = subprocess.check_output([need("nm"), "--defined-only", program], text=True).splitlines()
    return {name: int(address, 16) for address, _, name in map(str.split, lines)}
