import pytest

import rdb

from support import build_text, record

pytestmark = pytest.mark.filterwarnings("ignore:not checked. leaks")

WORKER_WAITS = 'thread 2 "worker" waits for mutex left, held by thread 1'
MESSAGES = {
    "crossed": f'thread 1 waits for mutex right, held by thread 2 "worker"; {WORKER_WAITS}',
    "join": f'thread 1 waits to join thread 2 "worker"; {WORKER_WAITS}',
    "rwlock": f'thread 1 waits for rwlock table, held by thread 2 "worker"; {WORKER_WAITS}',
    "self": "thread 1 waits for mutex left, held by itself",
    "ended": 'thread 1 waits for mutex right, held by thread 2 "worker" (ended)',
}
CASES = [
    *(("glibc", mode) for mode in ("crossed", "rwlock", "ended")),
    *(("musl", mode) for mode in ("self", "join", "rwlock")),
    ("aarch64", "join"),
    ("riscv64-static", "crossed"),
]


@pytest.mark.parametrize(("platform", "mode"), CASES)
def test_who_waits_for_whom(recorded, marked, line_in, platform, mode):
    (finding,) = recorded("locks.c", platform, mode).check()
    assert (finding.kind, finding.message) == ("deadlock", MESSAGES[mode])
    taken = [related for related in finding.related if related.label.endswith("taken")]
    assert len(taken) == MESSAGES[mode].count("held by")
    for related in taken:
        assert line_in("locks.c", related.stack) == marked(
            "locks.c", related.label.split(" ", 1)[1]
        )


def test_each_waiting_thread_has_its_stack(recorded, marked, line_in):
    (finding,) = recorded("locks.c", "glibc", "crossed").check()
    assert line_in("locks.c", finding.stack) == marked("locks.c", "main waits")
    assert line_in("locks.c", finding.related[0].stack) == marked("locks.c", "other waits")


def test_waiting_for_a_slow_holder_is_no_deadlock(recorded):
    assert list(recorded("locks.c", "glibc", "slow").check()) == []


def test_a_condition_that_never_comes_is_pointed_out(recorded):
    with pytest.warns(RuntimeWarning, match="every thread ends up waiting"):
        assert list(recorded("locks.c", "glibc", "condition").check()) == []


def test_a_lock_inside_a_variable_is_named_by_its_path(tmp_path):
    source = """#include <pthread.h>
        #include <unistd.h>
        struct { long balance; pthread_mutex_t guard; } accounts[3];
        int main() { ualarm(200000, 0); for (;;) pthread_mutex_lock(&accounts[1].guard); }"""
    record(tmp_path / "trace", [build_text(tmp_path, source)])
    (finding,) = rdb.open(tmp_path / "trace").check()
    assert finding.message == "thread 1 waits for mutex accounts[1].guard, held by itself"
