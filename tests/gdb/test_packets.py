"""The server as any client sees it: framing, bad packets, Ctrl-C and the port."""

import random
import re
import socket
import subprocess
import threading
from contextlib import contextmanager

import pytest

from rdb.replay.target import Target
from rdb.ui.gdb.server import Server
from rdb.ui.gdb.wire import LARGEST_PACKET, unescape
from rdb.ui.stream import Stream

from support import RDB, need, rdb, timeline_of


def framed(payload):
    return b"$%b#%02x" % (payload, sum(payload) % 256)


class Client:
    def __init__(self, connection):
        self.connection, self.received = connection, b""
        connection.settimeout(120)

    def answer(self):
        while True:
            while not (match := re.search(rb"\$([^#]*)#..", self.received)):
                self.received += self.connection.recv(1 << 20) or pytest.fail("the server is gone")
            self.received = self.received[match.end() :]
            assert match[0] == framed(match[1])
            if not re.fullmatch(rb"O([0-9a-f]{2})+", match[1]):
                return match[1]

    def ask(self, payload):
        self.connection.sendall(framed(payload))
        return self.answer()

    def monitor(self, line):
        return bytes.fromhex(self.ask(b"qRcmd," + line.encode().hex().encode()).decode()).decode()


@contextmanager
def serving(trace):
    ours, theirs = socket.socketpair()
    target = Target(timeline_of(trace))

    def serve():
        with theirs:
            server.serve()

    server = Server(target, Stream(theirs.fileno(), theirs.fileno()))
    thread = threading.Thread(target=serve)
    thread.start()
    with ours:
        yield Client(ours), target
    thread.join()


@pytest.fixture
def served(scenes):
    with serving(scenes.trace("x86_64", "threads")) as both:
        yield both


def test_framing(served):
    client, _ = served
    client.connection.sendall(b"noise$qC#00")
    assert client.connection.recv(1) == b"-"
    current = client.ask(b"qC")
    client.connection.sendall(b"-")
    assert client.answer() == current
    assert client.ask(b"m" + b"0" * 3 * LARGEST_PACKET) == b"E16"
    assert client.ask(b"QStartNoAckMode") == b"OK"
    client.connection.sendall(b"$qC#00")
    assert client.answer() == b"E16"
    assert client.ask(b"qNoSuchThing") == b""
    assert client.ask(b"qC") == current


def test_binary_transfers(served):
    client, target = served
    sp = target.timeline.registers(0).sp
    assert client.ask(b"X%x,4:}\x03}\x04}]}\x0a" % sp) == b"OK"
    assert client.ask(b"m%x,4" % sp) == b"#$}*".hex().encode()
    assert unescape(client.ask(b"x%x,4" % sp)) == b"b#$}*"


def test_only_the_trace_is_served(served, tmp_path):
    client, _ = served
    assert client.ask(b"vFile:open:%b,0,0" % __file__.encode().hex().encode()) == b"F-1,2"
    assert "not offered" in client.monitor(f"shell touch {tmp_path}/mark")
    assert not list(tmp_path.iterdir())


def test_interrupt_during_a_search(served):
    client, target = served
    check = target.timeline.on_progress

    def interrupt(time):
        client.connection.sendall(b"\x03")
        check(time)

    target.timeline.on_progress = interrupt
    client.ask(b"Z0,%x,1" % target.sites("turn")[0].address)
    assert client.ask(b"c").startswith(b"T02")
    assert "Time 0 of" in client.monitor("when")


def test_fuzzed_packets_are_all_answered(served):
    client, target = served
    sp, pid = target.timeline.registers(0).sp, target.summary.pid
    seeds = [
        *(b"m%x,8" % sp, b"M%x,2:0102" % sp, b"X%x,1:a" % sp, b"p10", b"P0=0100000000000000"),
        *(
            b"G00",
            b"g",
            b"Z0,1000,1",
            b"Z2,%x,8" % sp,
            b"z3,0,0",
            b"Hgp%08x.%08x" % (pid, pid),
            b"Hc-1",
        ),
        *(b"T1", b"vCont;s:1;c", b"vCont;r1,ffff", b"bs", b"s", b"S0b", b"QPassSignals:e;14"),
        *(b"qXfer:auxv:read::0,10", b"qXfer:features:read:target.xml:5,ff", b"qRcmd,7768656e"),
        *(b"vFile:open:2f,0,0", b"vFile:pread:1,10,0", b"vFile:fstat:1", b"qGetTLSAddr:1,0,0"),
        *(b"QCatchSyscalls:1;1", b"qSupported:a+", b"qXfer:siginfo:read::0,80", b"vFile:readlink:"),
    ]
    pieces = [b"", b"-", b",", b":", b";", b"f" * 16, b"9" * 40, b"\xff", b"\0", b"}", b"0", b"p"]
    chance = random.Random(6)
    for _ in range(3000):
        packet = bytearray(chance.choice(seeds))
        for _ in range(chance.randrange(3)):
            at = chance.randrange(len(packet) + 1)
            packet[at : at + chance.randrange(4)] = chance.choice(pieces)
        client.ask(bytes(packet))
    for packet in (b"m1", b"mzz,1", b"p999", b"P0=00", b"M0,2:00", b"vCont;x", b"Z9,0,0", b"Hx"):
        assert client.ask(packet).startswith(b"E")
    assert client.ask(b"vRun;").startswith(b"T05")


def test_port_and_stdio_with_gdb(scenes):
    trace = scenes.trace("x86_64", "plain")
    commands = ["-ex", "break square", "-ex", "continue", "-ex", "monitor print n + 41"]
    gdb = [need("gdb"), "-nx", "-batch", "-ex"]
    with subprocess.Popen([*RDB, "gdbserver", trace], stderr=subprocess.PIPE, text=True) as server:
        try:
            port = re.search(r"127\.0\.0\.1:(\d+)", server.stderr.readline())[1]
            refused = rdb("gdbserver", "--port", port, trace)
            assert refused.returncode == 1
            assert "already in use; choose another with --port" in refused.stderr
            for place in (f"127.0.0.1:{port}", f"| {' '.join(RDB)} gdbserver --stdio {trace}"):
                result = subprocess.run(
                    [*gdb, f"target remote {place}", *commands], capture_output=True, text=True
                )
                assert "square (n=1)" in result.stdout
                assert "= 42" in result.stderr
            assert server.wait(120) == 0
        finally:
            server.kill()
