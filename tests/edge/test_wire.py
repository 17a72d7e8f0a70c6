from contextlib import suppress

import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from homegait_edge import wire

BATCH = wire.Batch(5, 1, "w800", 2, 10, 20, 30, True, wire.pack_frames([15], [b"\x60\x9f\x00\xff"]))


def test_version_1_keeps_its_bytes():
    message = bytes.fromhex("01 9e 05 01 a4 77383030 02 0a 14 1e c3 c400 80 c0 00 c0 c2")
    assert wire.encode_batch(wire.Batch(5, 1, "w800", 2, 10, 20, 30, True)) == message


def test_fields_from_a_later_agent_are_ignored():
    message = wire.encode_batch(BATCH)
    assert wire.decode_batch(message[:1] + bytes([message[1] + 1]) + message[2:] + b"\x07") == BATCH


@pytest.mark.parametrize(
    ("message", "cause"),
    [(b"", "empty"), (b"\x02\x90", "unknown batch version 2"), (b"\x01" * 300_000, "over the limit")],
    ids=["empty", "version", "oversized"],
)
def test_a_bad_message_is_named(message, cause):
    with pytest.raises(wire.WireError, match=cause):
        wire.decode_batch(message)


def test_frames_may_not_expand_past_the_limit():
    with pytest.raises(wire.WireError, match="expand past the limit"):
        wire.unpack_frames(zstandard.compress(bytes(wire.MAX_EXPANDED_BYTES + 1)))


@given(st.integers(0, len(wire.encode_batch(BATCH)) - 1), st.integers(0, 255))
def test_a_changed_byte_never_yields_other_frames(place, value):
    message = bytearray(wire.encode_batch(BATCH))
    message[place] = value
    with suppress(wire.WireError):
        frames = wire.unpack_frames(wire.decode_batch(bytes(message)).frames)
        assert frames in (([15], [b"\x60\x9f\x00\xff"]), ([], []))
