"""A connection to a server that answers as each test tells it to."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.admin import ApiVersionRequest, ApiVersionResponse_v0

from credit_worker.kafka import patches

patches.install()


def answer(number, versions=1):
    body = number.to_bytes(4) + ApiVersionResponse_v0(0, [(18, 0, 0)] * versions).encode()
    return len(body).to_bytes(4) + body


@asynccontextmanager
async def connected(timeout_ms=10_000):
    accepted = asyncio.Queue()

    async def greet(reader, writer):
        await reader.read(1)
        writer.write(answer(1))
        accepted.put_nowait(writer)

    async with await asyncio.start_server(greet, "127.0.0.1", 0) as server:
        connection = await create_conn(*server.sockets[0].getsockname(), request_timeout_ms=timeout_ms)
        writer = await accepted.get()
        yield connection, writer
        await connection.close()
        writer.close()


@pytest.mark.parametrize(("piece", "versions"), [(1, 3), (7, 3), (10_000, 3), (50_000, 90_000)])
async def test_answers_reach_their_requests_however_the_bytes_are_cut(piece, versions):
    async with connected() as (connection, server):
        asked = [connection.send(ApiVersionRequest()) for _ in range(3)]
        asked[1].cancel()
        data = answer(2, versions) + answer(3) + answer(4, 2)
        for start in range(0, len(data), piece):
            server.write(data[start : start + piece])
            await asyncio.sleep(0.001)
        assert [len((await each).api_versions) for each in asked[::2]] == [versions, 2]


async def test_a_request_without_an_answer_times_out():
    async with connected(timeout_ms=700) as (connection, _):
        loop = asyncio.get_running_loop()
        sent = loop.time()
        with pytest.raises(TimeoutError):
            await connection.send(ApiVersionRequest())
        assert loop.time() - sent >= 0.69


@pytest.mark.parametrize("data", [b"", answer(2)[:9], b"\0\0\0\x05\0\0\0\x02\0"], ids=["none", "part", "broken"])
async def test_a_connection_that_ends_or_talks_nonsense_fails_its_requests(data):
    async with connected() as (connection, server):
        asked = connection.send(ApiVersionRequest())
        server.write(data)
        if answer(2).startswith(data):
            server.close()
        with pytest.raises(errors.KafkaConnectionError):
            await asked
        assert not connection.connected()
