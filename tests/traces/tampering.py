"""Copies of a trace with some records replaced, and their checksums right."""

import json
import shutil

from rdb._native import lib
from rdb.trace.recording import Recording
from rdb.trace.records import encode
from rdb.trace.sink import Sink


def copy_of(trace, folder):
    """Without its cache."""
    folder.mkdir()
    shutil.copyfile(trace / "trace.mdb", folder / "trace.mdb")
    return folder


def rewritten(trace, tmp_path, records):
    copy = copy_of(trace, tmp_path / "rewritten")
    sink = Sink(copy / "trace.mdb")
    sink.commit([encode(*key, data) for key, data in records.items()])
    sink.close()
    return copy


def meta_with(trace, **changes):
    meta = json.loads(Recording(trace).store.need(lib.TABLE_META, 0))
    return {(lib.TABLE_META, 0, 0, 0): json.dumps(meta | changes).encode()}
