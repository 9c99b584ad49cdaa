"""The stack and threads."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from rdb.replay.symbols.frames import Frame
from rdb.replay.symbols.names import Name
from rdb.replay.values.value import Variable
from rdb.trace.errors import Error
from rdb.ui.console import Styled, Text
from rdb.ui.places import frame_text, is_mid_line, numbered_frame_text, source_text
from rdb.ui.prompt.commands._arguments import integer, thread_with_number
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command
from rdb.ui.prompt.settings import UNLIMITED


def _show_variables(
    prompt: Interpreter, variables: list[Variable], none: str, indent: str = ""
) -> None:
    for name, value in variables:
        prompt.console.say(
            indent, Styled(name, "name"), f" = {prompt.settings.show(value, typed=False)}"
        )
    if not variables:
        prompt.console.say(none)


def _show_locals(prompt: Interpreter, frame: Frame, indent: str = "") -> None:
    _show_variables(prompt, prompt.session.evaluator.locals(frame), _none(frame, "locals"), indent)


def _none(frame: Frame, what: str) -> str:
    if frame.function and frame.function.has_debug_info:
        return f"No {what}."
    return f"No symbol table info available. {frame.why_no_variables or ''}".rstrip()


@command("info stack", "s")
@command("backtrace", "bt", "where", again="same")
def backtrace(prompt: Interpreter, arguments: str) -> None:
    """Show the stack. If it is smashed, it is rebuilt from the calls that the trace saw.

    backtrace 5       the innermost five; -5 for the outermost
    backtrace full    with local variables
    backtrace -a      with the frames of an interpreter itself; see `set runtime-frames`
    """
    rest, full = re.subn(r"-?\bfull\b", "", arguments)
    rest, everything = re.subn(r"(?<!\S)-a(ll)?\b", "", rest)
    frames = prompt.session.backtrace(everything=bool(everything))
    if option := re.match(r"\s*(-[a-z]+-[a-z-]+)", rest):
        raise Error(f"backtrace has no option {option[1]}; see `help backtrace`.")
    count = min(integer(prompt, rest.strip(), 0) or UNLIMITED, prompt.settings.backtrace_limit)
    chosen = list(frames)[count:] if count < 0 else islice(frames, count)
    for frame in chosen:
        prompt.console.say(*numbered_frame_text(prompt.target, frame, frames.get(frame.level - 1)))
        if full:
            _show_locals(prompt, frame, " " * 8)
    if count > 0 and frames.get(count):
        prompt.console.say("(More stack frames follow...)")
    if frames.rebuilt_because:
        prompt.note(
            "This backtrace was rebuilt from the calls in the recording, since the stack cannot "
            f"be unwound: {frames.rebuilt_because}."
        )
    if frames.note:
        prompt.note(frames.note)


@command("frame", "f")
def frame(prompt: Interpreter, arguments: str) -> None:
    """Select a frame, or show the selected one.

    frame 2
    frame function parse
    """
    select_frame(prompt, arguments)
    prompt.reporter.show_frame()


@command("select-frame")
def select_frame(prompt: Interpreter, arguments: str) -> None:
    """As frame, but silently."""
    session = prompt.session
    word, _, name = arguments.partition(" ")
    if word == "function":
        levels = (
            each.level
            for each in session.backtrace()
            if each.function
            and Name.parse(name.strip()).matches(each.function.name, in_any_scope=True)
        )
        if (level := next(levels, None)) is None:
            raise Error(f'No frame for function "{name.strip()}".')
        session.select_frame(level)
    else:
        session.select_frame(integer(prompt, name if word == "level" else arguments, session.level))


def _apply(prompt: Interpreter, heading: Text, line: str) -> None:
    """Before the command, -q drops the heading, -c goes on after an error and -s hides it too."""
    flags = match[0] if (match := re.match(r"(-[qcs]\s+)*", line)) else ""
    line, heading = line[len(flags) :], [] if "q" in flags else [*heading, "\n"]
    try:
        if "s" in flags:
            with prompt.console.captured() as text:
                prompt.execute(line)
            prompt.console.write(*heading * bool(text.getvalue()), text.getvalue())
        else:
            prompt.console.write(*heading)
            prompt.execute(line)
    except Error as error:
        if "c" in flags:
            prompt.console.say(str(error))
        elif "s" not in flags:
            raise


@command("frame apply")
def frame_apply(prompt: Interpreter, arguments: str) -> None:
    """Run a command in each of some frames.

    frame apply 3 info locals         the innermost three; -3 for the outermost
    frame apply all -s print node     -s leaves out those where it fails, -c only goes on
    """
    if not (match := re.fullmatch(r"(all|-?\d{1,9})\s+(.+)", arguments)):
        raise Error("Give `all` or a count and then a command, as in `frame apply 3 info args`.")
    session, frames = prompt.session, prompt.session.backtrace()
    count = UNLIMITED if match[1] == "all" else int(match[1])
    with _selection_kept(prompt):
        for each in list(frames)[count:] if count < 0 else islice(frames, count):
            session.select_frame(each.level)
            heading = numbered_frame_text(prompt.target, each, frames.get(each.level - 1))
            _apply(prompt, heading, match[2])


@contextmanager
def _selection_kept(prompt: Interpreter) -> Iterator[None]:
    session = prompt.session
    time, thread, level = session.time, session.thread, session.level
    try:
        yield
    finally:
        if session.time == time:
            session.select_thread(thread)
            session.select_frame(level)


def _shift(prompt: Interpreter, distance: int) -> None:
    session = prompt.session
    level = max(session.level + distance, 0)
    if not session.backtrace().get(level):
        level = len(list(session.backtrace())) - 1
    if level == session.level and distance:
        raise Error(
            "Initial frame selected; you can't go up."
            if distance > 0
            else "Bottom (innermost) frame selected; you can't go down."
        )
    session.select_frame(level)
    prompt.reporter.show_frame()


@command("up", again="same")
def up(prompt: Interpreter, arguments: str) -> None:
    """Select the caller of the selected frame."""
    _shift(prompt, integer(prompt, arguments, 1))


@command("down", "dow", again="same")
def down(prompt: Interpreter, arguments: str) -> None:
    """Select the frame that the selected one called."""
    _shift(prompt, -integer(prompt, arguments, 1))


@command("info locals")
def info_locals(prompt: Interpreter, arguments: str) -> None:
    """Show the selected frame's local variables."""
    _show_locals(prompt, prompt.session.frame)


@command("info args")
def info_args(prompt: Interpreter, arguments: str) -> None:
    """Show the selected frame's arguments."""
    frame = prompt.session.frame
    _show_variables(prompt, prompt.session.evaluator.arguments(frame), _none(frame, "arguments"))


@command("info frame", "f")
def info_frame(prompt: Interpreter, arguments: str) -> None:
    """Describe the selected frame."""
    selected, say = prompt.session.frame, prompt.console.say
    caller = prompt.session.backtrace().get(prompt.session.level + 1) or selected.caller
    say(
        f"Stack level {selected.level}, frame at "
        f"{'an unknown address' if selected.cfa is None else hex(selected.cfa)}:"
    )
    where = [" (", *source_text(prompt.target, selected.source), ")"] if selected.source else []
    say(
        f" pc = {selected.pc:#x} in {selected.function.name if selected.function else '??'}",
        *where,
        f"; saved pc = {caller.pc:#x}" if caller else "",
    )
    if selected.kind == "inlined":
        say(f" inlined into frame {selected.level + 1}")
    if selected.language:
        say(f" source language {selected.language}.")
    registers = selected.nub.arch.by_dwarf.items() if caller and selected.kind == "normal" else ()
    saved = [
        f"{each.name} at {address:#x}"
        for number, each in registers
        if caller and (address := caller.register_address(number))
    ]
    if saved:
        say(f" Saved registers: {', '.join(saved)}")


@command("info threads")
def info_threads(prompt: Interpreter, arguments: str) -> None:
    """List the threads that are alive now."""
    session, reporter = prompt.session, prompt.reporter
    prompt.console.say(f"  Id   {'Target Id':<34} Frame")
    for thread in _live_threads(prompt):
        innermost = next(iter(session.backtrace(thread)))
        name = f'LWP {thread} "{prompt.target.happenings.thread_name(thread, session.time)}"'
        mark = "*" if thread == session.thread else " "
        prompt.console.say(
            f"{mark} {reporter.thread_number(thread):<4} {name:<34} ",
            *frame_text(prompt.target, innermost, with_address=is_mid_line(innermost)),
        )


def _live_threads(prompt: Interpreter) -> list[int]:
    return sorted(
        prompt.session.nub.threads(prompt.session.time), key=prompt.reporter.thread_number
    )


@command("thread", "t")
def thread(prompt: Interpreter, arguments: str) -> None:
    """Select a thread, in which steps then stay.

    thread 2
    thread apply all backtrace
    """
    session = prompt.session
    if arguments:
        session.select_thread(thread_with_number(prompt, arguments))
    lead = "Switching to" if arguments else "Current thread is"
    prompt.console.say(f"[{lead} {prompt.reporter.thread_text(session.thread)} ({session.thread})]")
    if arguments:
        prompt.reporter.show_frame()


@command("thread apply")
def thread_apply(prompt: Interpreter, arguments: str) -> None:
    """Run a command in each of some threads.

    thread apply all backtrace
    thread apply 2 3 print errno
    """
    match = re.fullmatch(r"(a(?:ll?)?\s+|(?:\d+\s+)+)(.+)", arguments)
    if not match:
        raise Error("Name the threads and then a command, as in `thread apply all backtrace`.")
    if match[1].startswith("a"):
        threads = _live_threads(prompt)
    else:
        threads = [thread_with_number(prompt, word) for word in match[1].split()]
    with _selection_kept(prompt):
        for each in threads:
            prompt.session.select_thread(each)
            _apply(prompt, [f"\n{prompt.reporter.thread_text(each)} ({each}):"], match[2])
