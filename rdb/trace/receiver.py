"""Reads the sockets of all recorded processes, so that none waits while the writer works."""

from __future__ import annotations

import array
import selectors
import socket
import struct
import threading
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from rdb._native import lib

CLOSED = -1
"""The kind of the message that stands for the end of a process's socket."""

_HEADER = struct.Struct("<HHIQQ")
_MOST_QUEUED_BYTES = 48 << 20
_READ_BYTES = 1 << 18


class Message(NamedTuple):
    process: int
    kind: int
    a: int = 0
    b: int = 0
    payload: bytes = b""
    descriptor: int | None = None


@dataclass
class _Connection:
    process: int
    socket: socket.socket
    unread: bytearray = field(default_factory=bytearray)
    descriptors: deque[int] = field(default_factory=deque)
    is_waiting: bool = False


class Receiver:
    """Processes are numbered from 0 in the order that their MESSAGE_FORK is taken."""

    def __init__(self, first: socket.socket) -> None:
        self._selector = selectors.DefaultSelector()
        self._processes = 0
        self._queue: deque[Message] = deque()
        self._queued_bytes = 0
        self._changed = threading.Condition()
        self._waiting: list[socket.socket] = []
        self._is_stopped = False
        self._add(first)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def take(self, timeout: float) -> Message | None:
        with self._changed:
            if not self._queue and not self._changed.wait(timeout):
                return None
            message = self._queue.popleft()
            self._queued_bytes -= len(message.payload)
            self._changed.notify()
            return message

    def release_waiting(self) -> None:
        """Lets the first process exit."""
        while self._waiting:
            self._waiting.pop().close()

    def stop(self) -> None:
        """Hangs up, after which the programs run on unrecorded."""
        with self._changed:
            self._is_stopped = True
            self._changed.notify()
        self._thread.join()
        for key in list(self._selector.get_map().values()):
            key.data.socket.close()
        self._selector.close()
        for message in self._queue:
            if message.descriptor is not None:
                socket.close(message.descriptor)
        self.release_waiting()

    def _add(self, connection: socket.socket) -> None:
        self._selector.register(
            connection, selectors.EVENT_READ, _Connection(self._processes, connection)
        )
        self._processes += 1

    def _run(self) -> None:
        while self._selector.get_map() and not self._is_stopped:
            for key, _ in self._selector.select(timeout=0.1):
                self._read(key.data)

    def _read(self, connection: _Connection) -> None:
        try:
            data, extras, _, _ = connection.socket.recvmsg(
                _READ_BYTES, socket.CMSG_SPACE(64), socket.MSG_CMSG_CLOEXEC
            )
        except ConnectionError:
            data, extras = b"", []
        for _, _, numbers in extras:
            connection.descriptors.extend(array.array("i", numbers))
        connection.unread += data
        messages = self._parse(connection)
        if not data:
            self._selector.unregister(connection.socket)
            if connection.is_waiting:
                self._waiting.append(connection.socket)
            else:
                connection.socket.close()
            messages.append(Message(connection.process, CLOSED, connection.is_waiting))
        if messages:
            self._hand_on(messages)

    def _parse(self, connection: _Connection) -> list[Message]:
        messages, at = [], 0
        with memoryview(connection.unread) as unread:
            while len(unread) - at >= _HEADER.size:
                kind, has_descriptor, size, a, b = _HEADER.unpack_from(unread, at)
                start = at + _HEADER.size
                if len(unread) < start + size:
                    break
                at = start + size
                descriptor = (
                    connection.descriptors.popleft()
                    if has_descriptor and connection.descriptors
                    else None
                )
                if kind == lib.MESSAGE_FORK:
                    if descriptor is None:
                        continue
                    self._add(socket.socket(fileno=descriptor))
                    descriptor = None
                connection.is_waiting |= kind == lib.MESSAGE_WAITING
                messages.append(
                    Message(connection.process, kind, a, b, bytes(unread[start:at]), descriptor)
                )
        del connection.unread[:at]
        return messages

    def _hand_on(self, messages: list[Message]) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: self._queued_bytes < _MOST_QUEUED_BYTES or self._is_stopped
            )
            self._queue.extend(messages)
            self._queued_bytes += sum(len(message.payload) for message in messages)
            self._changed.notify()
