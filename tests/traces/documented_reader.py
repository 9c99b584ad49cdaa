"""Reads a trace as docs/trace-format.md says to, with none of rdb's code."""

import hashlib
import json
import struct
import zlib

import lmdb
import zstandard

PAGE = 4096


def entries_of(path):
    if path.is_dir():
        how = {"subdir": False, "readonly": True, "lock": False}
        with lmdb.open(str(path / "trace.mdb"), **how) as file, file.begin() as transaction:
            return list(transaction.cursor())
    data = path.read_bytes()
    magic, index, count, checksum = struct.unpack_from("<16sQQI", data)
    assert (magic, checksum) == (b"rdb packed trace", zlib.crc32(data[:32]))
    listed = struct.iter_unpack("<25sQI", data[index : index + 37 * count])
    return [(key, data[offset : offset + size]) for key, offset, size in listed]


def records_of(path):
    records = {}
    for key, value in entries_of(path):
        (checksum, codec), body = struct.unpack_from("<IB", value), value[5:]
        assert key[21:] == struct.pack("<I", zlib.adler32(key[:21]))
        assert checksum == zlib.crc32(key + body, codec)
        records[struct.unpack_from(">BIQQ", key)] = zstandard.decompress(body) if codec else body
    return records


def numbers_in(data):
    number = shift = 0
    for byte in data:
        number, shift = number | (byte & 127) << shift, shift + 7
        if byte < 128:
            yield number
            number = shift = 0


def short_hash(data):
    return int.from_bytes(hashlib.sha256(data).digest()[:8], "big")


class Reader:
    """Of one process. An `epoch` stands for the state at its end."""

    def __init__(self, records, process):
        self.records, self.process = records, process
        self.entry = json.loads(records[1, 0, process, 0])
        self.epochs = range(self.entry["first_epoch"], self.entry["last_epoch"] + 1)
        parent = self.entry["parent"]
        self.parent = None if parent is None else Reader(records, parent)

    def table(self, table, a=None):
        return [
            (*key[2:], body)
            for key, body in self.records.items()
            if key[:2] == (table, self.process) and a in (None, key[2])
        ]

    def file(self, table, key):
        entry = json.loads(self.records[table, 0, key, 0])
        chunks = range(-(-entry["size"] // 65536))
        content = b"".join(self.records[3, 0, entry["content"], chunk] for chunk in chunks)
        assert short_hash(content) == entry["content"]
        return content

    def end_of(self, epoch):
        """The time, the running thread, and each thread's registers."""
        body = self.records[6, self.process, epoch, 0]
        start, ticks, _, _, thread, slots, others, _ = struct.unpack_from("<Q6IQ", body)
        threads = {thread: struct.unpack_from(f"<{slots}Q", body, 40)}
        for other in struct.unpack_from(f"<{others}I", body, 40 + 8 * slots):
            stored = [body for _, since, body in self.table(13, other) if since <= epoch]
            threads[other] = struct.unpack(f"<{slots}Q", stored[-1])
        return start + ticks, thread, threads

    def events(self, epoch):
        for _, _, part in self.table(7, epoch):
            while part:
                size, *header = struct.unpack_from("<IIHHI", part)
                yield (*header, part[16:size])
                part = part[size:]

    def touched(self, epoch):
        page = 0
        for number in numbers_in(self.records[9, self.process, epoch, 0]):
            page += number >> 1
            yield page * PAGE, number & 1

    def blocks_run(self, epoch):
        """The address, bytes, instructions and runs of each."""
        listed = b"".join(body for *_, body in self.table(11))
        blocks = {id_: rest for id_, *rest in struct.iter_unpack("<QQII", listed)}
        count, *numbers = numbers_in(self.records[10, self.process, epoch, 0])
        for index, runs in enumerate(numbers[count:]):
            yield *blocks[sum(numbers[: index + 1])], runs

    def region_at(self, epoch, address):
        for _, is_whole, body in reversed([it for it in self.table(12) if it[0] <= epoch]):
            for start, end, *rest in reversed(list(struct.iter_unpack("<5Q2I", body))):
                if start <= address < end:
                    return (start, *rest) if rest[0] else None
            if is_whole:
                return None
        raise AssertionError("no record has all the mappings")

    def last_change(self, frame, epoch):
        changes = [
            64 * group + bit
            for _, group, mask in self.table(5, frame)
            for bit in range(64)
            if int.from_bytes(mask, "little") >> bit & 1 and 64 * group + bit <= epoch
        ]
        if changes or not self.parent:
            return max(changes, default=0)
        return self.parent.last_change(frame, min(epoch, self.epochs[0] - 1))

    def delta(self, frame, epoch):
        if epoch < self.epochs[0]:
            return self.parent.delta(frame, epoch)
        chunk = next(body for _, last, body in self.table(8, epoch) if last >= frame)
        (count,) = struct.unpack_from("<Q", chunk)
        listed = struct.unpack_from(f"<{2 * count}Q", chunk, 8)
        delta = chunk[8 + 16 * count + listed[count + listed.index(frame)] :]
        bitmap = int.from_bytes(delta[8:72], "little")
        marked = [word for word in range(512) if bitmap >> word & 1]
        words = struct.unpack_from(f"<{len(marked)}Q", delta, 72)
        change = sum(word << 64 * place for place, word in zip(marked, words, strict=True))
        return int.from_bytes(delta[:8], "little"), change

    def page(self, epoch, address):
        """None if it is unmapped or unknown."""
        if not (region := self.region_at(epoch, address)):
            return None
        start, frame, file, offset, _, flags = region
        frame, page = frame + (address - start) // PAGE, 0
        epoch = self.last_change(frame, epoch)
        if flags & 16 or (flags & 2 and not epoch):
            return None
        while epoch not in (0, 2**31 - 1):
            epoch, change = self.delta(frame, epoch)
            page ^= change
        if not epoch and flags & 1:
            page ^= int.from_bytes(self.file(2, file)[offset + address - start :][:PAGE], "little")
        return page.to_bytes(PAGE, "little")
