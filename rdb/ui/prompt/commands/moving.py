"""Moving through time."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from functools import partial

from rdb.replay.nub import Direction
from rdb.replay.session.stops import Stop
from rdb.trace.errors import Error
from rdb.ui.places import numbered_frame_text
from rdb.ui.prompt import registry
from rdb.ui.prompt.commands._arguments import integer, required, sites
from rdb.ui.prompt.interpreter import Interpreter
from rdb.ui.prompt.registry import command

_Move = Callable[[Interpreter, str, Direction], None]


def _both_ways(
    name: str, aliases: str, reverse_aliases: str, forward: str, backward: str, *examples: str
) -> Callable[[_Move], _Move]:
    """Registers a move and its reverse-, which swap under `set exec-direction reverse`."""

    def register(move: _Move) -> _Move:
        def run(prompt: Interpreter, arguments: str, sign: int) -> None:
            move(prompt, arguments, Direction(sign * prompt.settings.direction))

        for prefix, others, summary, sign in (
            ("", aliases, forward, 1),
            ("reverse-", reverse_aliases, backward, -1),
        ):
            action = partial(run, sign=sign)
            action.__module__ = __name__
            usage = "".join(f"\n    {prefix}{name}{example}" for example in examples)
            command(prefix + name, *others.split(), again="same", help=f"{summary}\n{usage}")(
                action
            )
        return move

    return register


def _steps(
    prompt: Interpreter, arguments: str, direction: Direction, *, into: bool, by_instruction: bool
) -> None:
    session = prompt.session
    report = partial(prompt.reporter.report, by_instruction=by_instruction)
    step = session.step_instruction if by_instruction else session.step
    report(
        step(
            direction,
            into=into,
            count=integer(prompt, arguments, 1),
            on_step=lambda: report(Stop("arrived")),
        )
    )


_both_ways(
    "step",
    "s",
    "rs",
    "Go to the next line, into calls.",
    "Go back to the last line, into calls.",
    "",
    " 5",
)(partial(_steps, into=True, by_instruction=False))
_both_ways(
    "next",
    "n",
    "rn",
    "Go to the next line, over calls.",
    "Go back to the last line, over calls.",
    "",
    " 5",
)(partial(_steps, into=False, by_instruction=False))
_both_ways("stepi", "si", "rsi", "Run one instruction.", "Undo one instruction.", "", " 5")(
    partial(_steps, into=True, by_instruction=True)
)
_both_ways(
    "nexti",
    "ni",
    "rni",
    "Run one instruction, or a whole call.",
    "Undo one instruction, or a whole call.",
    "",
    " 5",
)(partial(_steps, into=False, by_instruction=True))


@_both_ways(
    "continue",
    "c cont fg",
    "rc",
    "Run until something stops the program.",
    "Run backwards until something stops the program.",
    "",
    " 5    to the fifth hit from here of the current breakpoint",
)
def _continue(prompt: Interpreter, arguments: str, direction: Direction) -> None:
    if arguments:
        triggers, count = prompt.reporter.last_stop.triggers, integer(prompt, arguments)
        for trigger in triggers:
            trigger.breakpoint.ignore_count = max(count - 1, 0)
        for _ in range(0 if triggers else count - 1):
            if prompt.session.resume(direction).reason in ("start", "end"):
                break
    prompt.reporter.report(prompt.session.resume(direction))


@_both_ways(
    "finish",
    "fin",
    "rf",
    "Run until the selected frame returns, and show its result.",
    "Go back to the call of the selected frame.",
    "",
    " 2    out of two frames",
)
def _finish(prompt: Interpreter, arguments: str, direction: Direction) -> None:
    session = prompt.session
    if session.backtrace().get(session.level + 1):
        leaving = numbered_frame_text(
            prompt.target, session.frame, session.backtrace().get(session.level - 1)
        )
        prompt.console.say(
            "Run till exit from " if direction > 0 else "Run back to call of ", *leaving
        )
    prompt.reporter.report(session.finish(direction, integer(prompt, arguments, 1)), is_jump=True)


@_both_ways(
    "until",
    "u",
    "",
    "As next, but out of a loop; or to a place in this frame.",
    "As reverse-next, but to before a loop; or back to a place in this frame.",
    "",
    " 40",
)
def _until(prompt: Interpreter, arguments: str, direction: Direction) -> None:
    if arguments:
        prompt.reporter.report(
            prompt.session.advance(sites(prompt, arguments), direction, deeper=False), is_jump=True
        )
    else:
        prompt.reporter.report(prompt.session.until(direction))


@_both_ways(
    "advance",
    "",
    "",
    "Run to a place, or out of the selected frame.",
    "Go back to a place, or to the call of the selected frame.",
    " parse",
    " list.c:40",
)
def _advance(prompt: Interpreter, arguments: str, direction: Direction) -> None:
    prompt.reporter.report(
        prompt.session.advance(sites(prompt, required(arguments, "a location")), direction),
        is_jump=True,
    )


@command("goto", "go", "goto-bookmark")
def goto(prompt: Interpreter, arguments: str) -> None:
    """Jump to a time, passing breakpoints and output by.

    goto 123456
    goto start        also end, 50%, or a bookmark's name
    goto list.c:40    the last time that it was reached
    """
    prompt.reporter.report(prompt.session.goto(arguments), is_jump=True)


@command("run", "r")
def run(prompt: Interpreter, arguments: str) -> None:
    """Go to the start of the recording and continue from there."""
    if arguments:
        raise Error("A recording keeps its arguments; record again to change them.")
    prompt.session.end_whatif()
    prompt.session.goto("start")
    prompt.reporter.report(prompt.session.resume(Direction.FORWARD))


@command("start")
def start(prompt: Interpreter, arguments: str) -> None:
    """Go to the start of main."""
    prompt.reporter.report(prompt.session.goto_main(), is_jump=True)


@command("starti")
def starti(prompt: Interpreter, arguments: str) -> None:
    """Go to the first instruction."""
    prompt.session.end_whatif()
    goto(prompt, "start")


@command("when")
def when(prompt: Interpreter, arguments: str) -> None:
    """Show the current time."""
    session = prompt.session
    if session.branch:
        prompt.console.say(
            f"Time {session.time}, in a what-if that left the recording at time "
            f"{session.branch.origin}."
        )
    else:
        share = f" ({session.time / session.nub.end:.1%})" if session.nub.end else ""
        prompt.console.say(
            f"Time {session.time} of {session.nub.end}{share}, in thread "
            f"{session.nub.thread(session.time)}."
        )


@command("undo", again="same")
def undo(prompt: Interpreter, arguments: str) -> None:
    """Go back to where the last move began."""
    prompt.session.undo()
    prompt.reporter.report(Stop("arrived"), is_jump=True)


@command("bookmark")
def bookmark(prompt: Interpreter, arguments: str) -> None:
    """Name the current time, for goto.

    bookmark before-free
    """
    name = prompt.session.add_bookmark(arguments)
    prompt.console.say(f"Bookmark {name} is at time {prompt.session.time}.")


@command("delete bookmark")
def delete_bookmark(prompt: Interpreter, arguments: str) -> None:
    """Remove bookmarks; with no names, all of them."""
    bookmarks = prompt.session.bookmarks
    for name in arguments.split() or list(bookmarks):
        if bookmarks.pop(name, None) is None:
            raise Error(f"No bookmark named {name}.")


@command("info bookmarks")
def info_bookmarks(prompt: Interpreter, arguments: str) -> None:
    """List the bookmarks."""
    for name, at in prompt.session.bookmarks.items():
        prompt.console.say(f"{name:<20} {at}")
    if not prompt.session.bookmarks:
        prompt.console.say("No bookmarks.")


@command("animate")
def animate(prompt: Interpreter, arguments: str) -> None:
    """Repeat a move until something stops it, or Ctrl-C.

    animate                        step, four times a second
    animate reverse-next 0.5       with half a second between moves
    animate stepi 0 100            a hundred moves, with no pause
    """
    match = re.fullmatch(r"([a-z-]*)\s*(\d+\.?\d*|\.\d+)?\s*(\d*)", arguments)
    move = registry.find(match[1] or "step")[0] if match else None
    if not match or not move or move.again != "same" or move.family != "Moving through time":
        raise Error(
            "Give a move, a pause in seconds and a count, each optional: animate next 0.5 20"
        )
    done = 0
    while not match[3] or done < int(match[3]):
        time.sleep(float(match[2] or 0.25) * bool(done))
        move.action(prompt, "")
        prompt.console.flush()
        done += 1
        if prompt.reporter.last_stop.reason != "arrived":
            break
