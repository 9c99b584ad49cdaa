import pytest
from languages.java.tour import Tour, build


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("java")
    build(folder)
    return folder


@pytest.fixture(scope="session")
def tour(built):
    """It is correct until it misuses JNI, and then it crashes."""
    return Tour(built, "interpreted", "-Xint", arguments=["bad"])


@pytest.fixture(scope="session")
def compiled(built):
    """A correct run, with two methods compiled and with wide references."""
    only = [f"-XX:CompileCommand=compileonly,demo.Tour::{name}" for name in ("up", "down")]
    heap = ("-XX:+UseSerialGC", "-XX:-UseCompressedOops")
    return Tour(built, "compiled", "-Xcomp", "-XX:TieredStopAtLevel=1", *only, *heap)
