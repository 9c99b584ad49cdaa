"""Sources come from the trace, then from disk, in any encoding."""

import os

import pytest

from rdb.replay.symbols.sources import Sources, split_lines
from rdb.trace.errors import Error

from support import build, build_text

LINES = ["/* café \f € */", "", "int main(void) {", "    return 0;", "}"]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings(encoding, ending):
    assert split_lines((ending.join(LINES) + ending).encode(encoding), "a.c") == LINES


def test_a_source_that_is_gone_lists_as_the_compiler_counted_it(tmp_path, subject_of):
    source = tmp_path / "naïve name.c"
    source.write_bytes(b"/* \x85\f\x1c */\r\n\rint main(void) {\n    return 0; }")
    subject = subject_of(build(source, tmp_path / "program"))
    source.unlink()
    file, line, _ = subject.symbols.sites("main")[0].source
    text = Sources(subject.timeline).lines(file)
    assert (text.lines[line - 1], text.warning) == ("    return 0; }", None)
    assert subject.symbols.sites("naïve name.c:4")


def test_a_source_edited_after_the_build_has_a_warning(tmp_path, subject_of):
    program = build_text(tmp_path, "\n".join(LINES))
    os.utime(program, (0, 0))
    text = Sources(subject_of(program).timeline).lines(str(tmp_path / "program.c"))
    assert "changed after the program was built" in text.warning


def test_directories_and_substitutions(tmp_path, subject_of):
    program = build_text(tmp_path, "\n".join(LINES), f"-fdebug-prefix-map={tmp_path}=/build/src")
    sources = Sources(subject_of(program).timeline)
    with pytest.raises(Error, match="directory"):
        sources.lines("/build/src/program.c")
    sources.directories.append(str(tmp_path))
    assert sources.lines("/build/src/program.c").lines == LINES
    sources.directories.clear()
    sources.substitutions.append(("/build/src/", str(tmp_path)))
    assert "may differ" in sources.lines("/build/src/program.c").warning


def test_only_regular_files_are_stored_or_listed(tmp_path, subject_of):
    pipe, folder = tmp_path / "pipe", tmp_path / "folder"
    text = f'#line 1 "{pipe}"\nvoid f(void) {{}}\n#line 1 "{folder}"\nint main(void) {{}}\n'
    program = build_text(tmp_path, text)
    os.mkfifo(pipe)
    folder.mkdir()
    sources = Sources(subject_of(program).timeline)
    for path in (str(pipe), str(folder), "/dev/null", "/proc/self/status", "a\0b"):
        with pytest.raises(Error):
            sources.lines(path)
