"""How `usat monitor` reads the journal of a show that another process is playing."""

import socket
from contextlib import suppress

from usat_rt.control.journal import Entry, Journal
from usat_rt.control.packets import BUNDLE, MalformedError, decode, encode, split_packet

ADDRESS = "/usat/monitor"
REQUEST = encode(ADDRESS, [])
SHOWN = 50
"""Of each kind, per request."""

_ANSWER_S = 0.5
_MOST_BYTES = 8000  # macOS sends no datagram over 9,216


def answer(journal: Journal) -> list[bytes]:
    """Datagrams with a message for each entry. An empty message marks the end."""
    messages = [
        *(
            encode(ADDRESS, [str(e.serial), e.sender, e.text, e.refusal])
            for e in journal.recent(SHOWN)
        ),
        REQUEST,
    ]
    start = BUNDLE + (1).to_bytes(8, "big")
    packets = [start]
    for message in messages:
        if len(packets[-1]) + len(message) > _MOST_BYTES:
            packets.append(start)
        packets[-1] += len(message).to_bytes(4, "big") + message
    return packets


def ask(connection: socket.socket) -> list[Entry] | None:
    """The recent entries of the show that `connection` leads to; None if none answers."""
    entries: list[Entry] = []
    connection.settimeout(_ANSWER_S)
    with suppress(OSError, MalformedError, ValueError):
        connection.send(REQUEST)
        while len(entries) <= 2 * SHOWN:
            for data in split_packet(connection.recv(65_535)):
                _, fields = decode(data)
                if not fields:
                    return entries
                serial, sender, text, refusal = map(str, fields)
                entries.append(Entry(int(serial), sender, text, (), refusal))
    return None
