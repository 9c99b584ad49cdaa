"""rdb pack, unpack, ls and rm."""

import json
import os
import shutil

from support import build_text, rdb, record


def test_a_packed_trace_works_with_nothing_else_present(tmp_path):
    (tmp_path / "build").mkdir()
    program = build_text(
        tmp_path / "build", "int main() {\n    int answer = 42;\n    return answer;\n}\n", "-static"
    )
    record(tmp_path / "build/trace", [program])
    size = (tmp_path / "build/trace/trace.mdb").stat().st_size
    packed = tmp_path / os.fsdecode(b"a \xff.rdb")
    assert rdb("pack", "-o", packed).returncode == 0
    shutil.rmtree(tmp_path / "build")
    assert packed.stat().st_size < 0.9 * size and packed.stat().st_mode & 0o077 == 0
    session = ["--batch", "-ex", "next", "-ex", "print answer"]
    assert rdb("replay", packed, *session).stdout.endswith("return answer;\n$1 = 42\n")
    assert os.listdir(tmp_path) == [packed.name]
    assert "rdb unpack" in rdb("index", packed).stderr
    assert "already exists" in rdb("pack", packed, "-o", packed).stderr
    assert rdb("unpack", packed, "-o", tmp_path / "again").returncode == 0
    assert rdb("index", "--full", tmp_path / "again").returncode == 0
    assert rdb("replay", tmp_path / "again", *session).stdout.endswith("$1 = 42\n")


def test_a_traces_path_need_not_be_utf8(tmp_path):
    name = os.fsdecode(b"a \xfe")
    home = {"env": {"XDG_DATA_HOME": str(tmp_path / name)}}
    program = build_text(tmp_path, "int main() { return 3; }", "-static").rename(
        tmp_path / "\udcff"
    )
    assert rdb("record", program, **home).returncode == 3
    for _ in range(2):
        assert rdb("index", **home).returncode == 0
    assert json.loads(rdb("ls", "--json", **home).stdout)["ended"] == "exit 3"


def test_ls_lists_and_rm_removes_only_traces(tmp_path):
    home = {"env": {"XDG_DATA_HOME": str(tmp_path)}, "cwd": tmp_path}
    program = build_text(tmp_path, "int main() { return 3; }", "-static", name="job")
    for _ in range(2):
        rdb("record", program, **home)
    listed = [json.loads(line) for line in rdb("ls", "--json", **home).stdout.splitlines()]
    assert [(each["name"], each["ended"], each["latest"]) for each in listed] == [
        ("job-0", "exit 3", False),
        ("job-1", "exit 3", True),
    ]
    assert rdb("info", "job-0", **home).returncode == 0

    (tmp_path / "link").symlink_to(tmp_path / "rdb/job-0")
    (tmp_path / "rdb/job-1/notes.txt").write_text("mine")
    for refused in ("job.c", "rdb", ".", "link", "job-1", "absent", ""):
        result = rdb("rm", "job-0", refused, **home)
        assert result.returncode == 2 and result.stderr.count("\n") == 1
    assert (tmp_path / "job.c").exists() and rdb("verify", "job-1", **home).returncode == 0
    assert rdb("rm", "job-0", **home).returncode == 0
    assert "job-0" not in rdb("ls", **home).stdout
