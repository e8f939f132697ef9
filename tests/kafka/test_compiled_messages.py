from io import BytesIO

import pytest
from aiokafka.protocol.struct import Struct
from aiokafka.protocol.types import Array, Bytes, Int8, Int16, Int32, Int64, Schema, String
from hypothesis import given, settings
from hypothesis import strategies as st

from credit_worker.kafka import patches
from credit_worker.kafka.patches.compiled_messages import HOT

patches.install()

BITS = {Int8: 7, Int16: 15, Int32: 31, Int64: 63}


def values(kind):
    if isinstance(kind, Schema):
        return st.tuples(*map(values, kind.fields))
    if isinstance(kind, Array):
        return st.none() | st.lists(values(kind.array_of), max_size=2)
    if isinstance(kind, String) or kind is Bytes:
        return st.none() | (st.binary(max_size=4) if kind is Bytes else st.text(max_size=4))
    return st.integers(-(2 ** BITS[kind]), 2 ** BITS[kind] - 1)


@pytest.mark.parametrize("kind", HOT, ids=lambda kind: kind.__name__)
@settings(max_examples=10)
@given(data=st.data())
def test_a_message_is_written_and_read_as_aiokafka_would(kind, data):
    message = object.__new__(kind)
    Struct.__init__(message, *data.draw(values(kind.SCHEMA)))
    written = Struct.encode(message)
    assert kind.encode is not Struct.encode
    assert message.encode() == written

    stream = BytesIO(b"before" + written + b"after")
    stream.seek(6)
    assert (vars(kind.decode(stream)), stream.read()) == (vars(message), b"after")
    for size in range(len(written)):
        with pytest.raises(ValueError):
            kind.decode(written[:size])
