"""From a datagram to OSC messages, and back.

python-osc decodes the messages, but forgives too much for a show: it reads missing floats as
zeros, skips unknown types, and loops for ever on a bundle element of size -4. So the framing
is checked here first.
"""

import re
import struct
from collections.abc import Sequence
from functools import lru_cache

from pythonosc import osc_message
from pythonosc.osc_message_builder import OscMessageBuilder
from pythonosc.parsing import osc_types

Argument = float | int | str
Message = tuple[str, Sequence[Argument]]

BUNDLE = b"#bundle\0"
_BUNDLE_HEADER_BYTES = 16
_MAX_DEPTH = 8
_PLAIN_HEAD = re.compile(rb"/[!-~]{1,127}\0{1,4},[fi]{1,8}\0")
_ARGUMENT_BYTES = {"i": 4, "f": 4, "h": 8, "d": 8, "r": 4, "T": 0, "F": 0, "s": 0}


class MalformedError(ValueError):
    """A packet or message that cannot be used. The text says why."""


def split_packet(packet: bytes, depth: int = 0) -> list[bytes]:
    """The messages in a packet, in order. Time tags are not waited for."""
    if not packet.startswith(BUNDLE):
        return [packet]
    if len(packet) < _BUNDLE_HEADER_BYTES or depth == _MAX_DEPTH:
        raise MalformedError("a bundle is cut short or nested too deeply")
    messages = []
    start = _BUNDLE_HEADER_BYTES
    while start < len(packet):
        end = start + 4 + int.from_bytes(packet[start : start + 4], "big")
        if end > len(packet) or end == start + 4:
            raise MalformedError("a bundle's element has the wrong size")
        messages += split_packet(packet[start + 4 : end], depth + 1)
        start = end
    return messages


def decode(data: bytes) -> Message:
    # A stream of moves repeats its addresses and types, and python-osc takes ten times as long.
    if head := _PLAIN_HEAD.match(data):
        address, numbers = _plain_form(head[0])
        if len(data) == numbers.size:
            return address, numbers.unpack(data)
    return _decode_any(data)


@lru_cache(maxsize=16_384)
def _plain_form(head: bytes) -> tuple[str, struct.Struct]:
    address, _, tags = head[:-1].decode().partition("\0")
    tags = tags.lstrip("\0,")
    start = _padded(len(address))
    fits = head[start] == ord(",") if start < len(head) else False
    return address, struct.Struct(f">{start + _padded(1 + len(tags))}x{tags}" if fits else "")


def _padded(text_bytes: int) -> int:
    return text_bytes // 4 * 4 + 4


def _decode_any(data: bytes) -> Message:
    if not data.startswith(b"/"):
        raise MalformedError("not an OSC message")
    try:
        address, size = osc_types.get_string(data, 0)
        if size == len(data):  # old senders leave out an empty list of types
            return address, []
        tags, size = osc_types.get_string(data, size)
        if not _ARGUMENT_BYTES.keys() >= set(tags[1:]):
            raise MalformedError(f"{address} has the types {tags[1:]}; send numbers or text")
        arguments = osc_message.OscMessage(data).params
    except (osc_types.ParseError, osc_message.ParseError, UnicodeDecodeError):
        raise MalformedError("a message is cut short or is not UTF-8") from None
    size += sum(_ARGUMENT_BYTES[tag] for tag in tags[1:])
    size += sum(_padded(len(text.encode())) for text in arguments if isinstance(text, str))
    if size != len(data):
        raise MalformedError(f"{address} does not hold what its types announce")
    return address, arguments


def encode(address: str, arguments: Sequence[Argument]) -> bytes:
    builder = OscMessageBuilder(address)
    for argument in arguments:
        # A file's name, and so an object's, may hold bytes that are not text.
        text = argument.encode(errors="replace").decode() if isinstance(argument, str) else None
        builder.add_arg(argument if text is None else text)
    return builder.build().dgram
