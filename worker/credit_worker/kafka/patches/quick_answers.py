"""Takes a timer and a turn of the event loop out of every request.

aiokafka times each request on its own, and passes each answer through a stream, which pauses the socket after every
128 KiB, to a task. Here one timer watches all requests, and an answer is handled as it arrives. The task is left to
notice that the connection has ended.
"""

import asyncio
from time import monotonic
from typing import Any
from weakref import WeakKeyDictionary, ref

from aiokafka import conn

_LOOK_EVERY_SECONDS = 0.5

_create_reader_task = conn.AIOKafkaConnection._create_reader_task
_awaited: WeakKeyDictionary[asyncio.AbstractEventLoop, list[tuple[float, ref[asyncio.Future[Any]]]]]
_awaited = WeakKeyDictionary()


class _Protocol(conn.AIOKafkaProtocol):  # type: ignore[misc]
    owner: ref[Any] | None = None

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._unread = bytearray()

    def data_received(self, data: bytes) -> None:
        unread, connection = self._unread, self.owner and self.owner()
        unread += data
        try:
            while connection and len(unread) >= (end := 4 + int.from_bytes(unread[:4])):
                frame = bytes(memoryview(unread)[4:end])
                del unread[:end]
                connection._handle_frame(frame)
        except Exception as error:
            self.owner = None
            self._stream_reader.set_exception(error)  # the task closes the connection, and fails its requests


def _listen(self: Any) -> Any:
    self._protocol.owner = ref(self)
    return _create_reader_task(self)


def within(answer: asyncio.Future[Any], seconds: float) -> asyncio.Future[Any]:
    """The same future, which now fails with TimeoutError a little after that time."""
    loop = answer.get_loop()
    if (awaited := _awaited.get(loop)) is None:
        awaited = _awaited[loop] = []
        loop.call_later(_LOOK_EVERY_SECONDS, _fail_the_late, loop)
    awaited.append((monotonic() + seconds, ref(answer)))
    return answer


def _fail_the_late(loop: asyncio.AbstractEventLoop) -> None:
    now = monotonic()
    for deadline, reference in _awaited.pop(loop):
        if (answer := reference()) and not answer.done():
            if deadline > now:
                within(answer, deadline - now)
            else:
                answer.set_exception(TimeoutError())


def install() -> None:
    conn.AIOKafkaProtocol = _Protocol
    conn.AIOKafkaConnection._create_reader_task = _listen
    conn.wait_for = within
