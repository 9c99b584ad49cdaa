"""The Python interface, used as a script would use it."""

import pickle
import subprocess

import pytest

import rdb

from support import build_text

SOURCE = """
struct pair { int left, right; } one = {1, 2}, same = {1, 2}, other = {1, 3};
int total, *where = &total;
double half = 0.5;
int main(void) {
    total = 255;
    total = 255;
    return 0;
}
"""


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    return rdb.record([build_text(folder, SOURCE, "-g", "-O0")], folder / "trace")


def test_values_compare_as_numbers_or_as_text(trace):
    value = trace.at("main").eval
    assert [(write.new == 255, write.old == write.new) for write in trace.history("total")] == [
        (True, False),
        (True, True),
    ]
    assert value("one") == value("same") != value("other")
    assert len({value("one.left"), value("same.left"), 1}) == 1
    assert value("*(int *)0") != value("*(int *)0")


def test_an_integer_works_wherever_python_takes_one(trace):
    end = trace.at("end")
    assert end.read(end.eval("where"), end.eval("sizeof total")) == b"\xff\0\0\0"
    total, half = end.eval("total"), end.eval("half")
    assert f"{hex(total)} {total:04x} {total:>4} {half:.2f}" == "0xff 00ff  255 0.50"
    with pytest.raises(TypeError):
        hex(half)


def test_a_moment_is_a_time(trace):
    first, second = trace.history("total")
    between = trace.at(second.time)
    assert list(trace.history("total", at=between, until=trace.at(first.time))) == [first]
    with pytest.raises(TypeError, match="not float"):
        trace.at(1.5)


def test_a_pipe_that_nobody_could_read_is_refused(tmp_path):
    with pytest.raises(rdb.RecordError, match="PIPE"):
        rdb.record(["true"], tmp_path / "trace", stdout=subprocess.PIPE)


def test_an_error_can_be_sent_to_another_process(trace):
    with pytest.raises(rdb.UnreadableMemory) as caught:
        trace.at(0).read(16, 1)
    received = pickle.loads(pickle.dumps(caught.value))
    assert (type(received), received.address) == (rdb.UnreadableMemory, 16)
    assert str(received) == "Cannot access memory at address 0x10"
