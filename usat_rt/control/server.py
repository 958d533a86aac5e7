"""The one OSC receiver: a UDP socket, and a thread that applies what arrives in order."""

import errno
import ipaddress
import socket
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from precompute.errors import InputError, reason, shown
from usat_rt.control.addresses import NotFiniteError, Receiver, UnknownAddressError
from usat_rt.control.adm import adm_tree
from usat_rt.control.own import usat_tree
from usat_rt.control.packets import MalformedError, Message, decode, encode, split_packet
from usat_rt.control.stage import Stage
from usat_rt.threads import repeating

_BUFFER_BYTES = 2**21  # room for a cue's burst while another thread has the interpreter
_LARGEST_DATAGRAM = 65_535
_WAKE_S = 0.1


@dataclass
class OscCounts:
    accepted: int = 0
    malformed: int = 0
    unknown: int = 0
    not_finite: int = 0
    last_accepted: Message = ("", ())
    last_refusal: str = ""

    @property
    def refused(self) -> int:
        return self.malformed + self.unknown + self.not_finite

    def refuse(self, error: ValueError) -> None:
        self.malformed += isinstance(error, MalformedError)
        self.unknown += isinstance(error, UnknownAddressError)
        self.not_finite += isinstance(error, NotFiniteError)
        self.last_refusal = str(error)[:200]


class OscServer:
    """Binds at once, so that a taken port is reported before any slow work."""

    def __init__(self, host: str, port: int, reply_port: int) -> None:
        if port == reply_port:
            raise InputError(
                f"--osc-port {port} is also where answers go, and they would come back as "
                "commands; choose another port, or another --osc-reply-port."
            )
        self.reply_port = reply_port
        self.counts = OscCounts()
        self._socket = _bind(host, port)
        self.host, self.port = self._socket.getsockname()[:2]

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.host).is_loopback

    def close(self) -> None:
        self._socket.close()

    def serving(self, stage: Stage) -> AbstractContextManager[None]:
        receiver = Receiver({"adm": adm_tree(stage), "usat": usat_tree(stage)})
        return repeating("OSC", partial(self._serve_one, stage, receiver))

    def _serve_one(self, stage: Stage, receiver: Receiver) -> None:
        try:
            packet, sender = self._socket.recvfrom(_LARGEST_DATAGRAM)
        except OSError:  # the wake-up, or Windows telling that nobody took a reply
            return
        with stage.editing():
            replies = self._apply(receiver, packet)
        self._reply(replies, sender)

    def _apply(self, receiver: Receiver, packet: bytes) -> list[Message]:
        try:
            messages = split_packet(packet)
        except MalformedError as error:
            self.counts.refuse(error)
            return []
        replies: dict[str, Any] = {}  # by address, which bounds them however many queries came
        for data in messages:
            try:
                message = decode(data)
                replies.update(receiver.handle(*message))
            except (MalformedError, UnknownAddressError, NotFiniteError) as error:
                self.counts.refuse(error)
            else:
                self.counts.accepted += 1
                self.counts.last_accepted = message
        return list(replies.items())

    def _reply(self, replies: list[Message], sender: tuple[Any, ...]) -> None:
        # ADM-OSC answers to a fixed port, not to the one that the query came from.
        with suppress(OSError):
            for reply in replies:
                self._socket.sendto(encode(*reply), (sender[0], self.reply_port, *sender[2:]))


def _bind(host: str, port: int) -> socket.socket:
    receiver = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        # Only numbers, so that no name look-up can delay a show or pick a surprising interface.
        receiver.bind(
            (str(ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)), port)
        )
    except (OSError, ValueError) as error:
        receiver.close()
        if isinstance(error, OSError) and error.errno in (errno.EADDRINUSE, errno.EACCES):
            raise InputError(
                f"OSC port {port} cannot be used ({reason(error)}); "
                "stop the program that has it, or choose another, such as --osc-port 4011."
            ) from None
        raise InputError(
            f"--osc-host {shown(host)} is not an address of this computer; "
            "use one that is, or 0.0.0.0 for all of them."
        ) from None
    with suppress(OSError):
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    receiver.settimeout(_WAKE_S)
    return receiver
