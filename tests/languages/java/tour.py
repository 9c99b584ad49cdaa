"""Builds and records demo/Tour.java and tour.c."""

import os
import resource
import shutil
from pathlib import Path

from rdb.replay.nub import Direction
from rdb.replay.session.session import Session
from rdb.replay.target import Target

import support

HERE = Path(__file__).parent
SOURCES = [HERE / "demo" / "Tour.java", HERE / "tour.c"]


def java_home():
    """That of version 17, whichever is the default."""
    homes = sorted(Path("/usr/lib/jvm").glob("java-17-*"))
    return Path(support.need(homes[0] / "bin" / "javac" if homes else "javac-17")).parent.parent


def marked(marker):
    """The file and line that end with this comment."""
    for source in SOURCES:
        for number, line in enumerate(source.read_text().splitlines(), 1):
            if line.endswith(f"// {marker}"):
                return source.name, number
    raise KeyError(marker)


def at(marker):
    return "{}:{}".format(*marked(marker))


def place_of(frame):
    return os.path.basename(frame.source.file), frame.source.line


def build(folder):
    include = java_home() / "include"
    shutil.copytree(HERE / "demo", folder / "src" / "demo")
    javac = [java_home() / "bin" / "javac", "-J-XX:TieredStopAtLevel=1", "-g", "-encoding", "utf8"]
    assert support.run([*javac, "-d", folder, SOURCES[0]]).returncode == 0
    flags = ("-shared", "-fPIC", f"-I{include}", f"-I{include}/linux")
    support.build(SOURCES[1], folder / "libtour.so", *flags)


def command(*options, arguments=()):
    java = java_home() / "bin" / "java"
    return [java, "-Djava.library.path=.", "-XX:-UsePerfData", *options, "demo.Tour", *arguments]


class Tour:
    def __init__(self, folder, name, *options, arguments=()):
        resource.setrlimit(resource.RLIMIT_CORE, (0, resource.getrlimit(resource.RLIMIT_CORE)[1]))
        self.trace = folder / name
        java = command(*options, arguments=arguments)
        run = support.rdb("record", "-o", self.trace, "--", *java, cwd=folder)  # an audit is slow
        self.output = run.stdout.splitlines()
        self.target = Target(support.timeline_of(self.trace))
        self.start = Session(self.target).time_of_main()

    def visits(self, location):
        return self.target.visits(self.target.sites(location), self.start, Direction.FORWARD)

    def session(self, marker):
        """At the line's first visit."""
        session = Session(self.target)
        session.goto(next(self.visits(at(marker))))
        return session

    def printed_stacks(self):
        """Java's own, in which a native method's line is -2."""
        return [line.split()[1:] for line in self.output if line.startswith("stack ")]


def as_java_prints(frames):
    return [
        f"{frame.function.name}:{frame.source.line if frame.source else -2}"
        for frame in frames
        if frame.language == "java"
    ]
