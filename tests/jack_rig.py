"""A private JACK server with a dummy card, and `usat play` running on it."""

import contextlib
import os
import re
import secrets
import shutil
import signal
import socket
import subprocess
import threading
from ctypes.util import find_library

import pytest
import soundfile

from support import RATE, USAT, eventually
from usat_rt.control import monitor

TIMEOUT_S = 300
SERVER_LIMIT_S = 1800
"""A server outlasts all of a test's clients, each of which may have to compile and solve."""


def require(*tools):
    missing = [tool for tool in tools if not shutil.which(tool)]
    missing += [] if find_library("portaudio") else ["PortAudio"]
    if missing:
        reason = f"needs {', '.join(missing)}; .ci/run names the Debian packages"
        (pytest.fail if os.environ.get("USAT_REQUIRE_DEVICES") else pytest.skip)(reason)


@contextlib.contextmanager
def started(command, environment, limit_s=TIMEOUT_S, **options):
    """A process that is ended on the way out, or after `limit_s` if a test hangs on it."""
    with subprocess.Popen(command, env=environment, text=True, **options) as process:
        watchdog = threading.Timer(limit_s, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            process.send_signal(signal.SIGCONT)
            process.send_signal(signal.SIGINT)  # the one signal on which all of them leave JACK
            process.wait()
            watchdog.cancel()


class Jack:
    def __init__(self, stack, outputs=12):
        require("jackd", "jack_rec", "oscsend")
        self._stack = stack
        self.environment = os.environ | {
            "JACK_DEFAULT_SERVER": f"usat-{secrets.token_hex(4)}",
            "JACK_NO_AUDIO_RESERVATION": "1",
            "JACK_NO_START_SERVER": "1",
        }
        self.start_server(outputs)

    def start_server(self, outputs=12):
        self._outputs = outputs
        # -S: the server waits for its clients, so a busy machine delays audio but loses none.
        card = f"-d dummy -r {RATE} -p 256 -C 4 -P {outputs} -m"
        command = ["jackd", "-S", "-t", "2000", "-n", self.environment["JACK_DEFAULT_SERVER"]]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self.server = self.start([*command, *card.split()], limit_s=SERVER_LIMIT_S, **quiet)
        self.tool("jack_wait", "--wait", "--timeout", 20)

    def start(self, command, **options):
        command = [str(word) for word in command]
        return self._stack.enter_context(started(command, self.environment, **options))

    def run(self, *command):
        options = {"capture_output": True, "text": True, "timeout": TIMEOUT_S}
        return subprocess.run([str(word) for word in command], env=self.environment, **options)

    def tool(self, *command):
        result = self.run(*command)
        assert result.returncode == 0, result
        return result.stdout

    def play(self, *arguments, program=(USAT,), device="system"):
        """Returns once sound is running. The process gains `osc_port` and `said`."""
        flags = "--device", device, "--host-api", "JACK", "--osc-port", 0
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        player = self.start([*program, "play", *arguments, *flags], **pipes)
        player.said = ""
        for line in player.stderr:
            player.said += line
            if found := re.match(r"OSC on UDP 127\.0\.0\.1:(\d+)", line):
                player.osc_port = found[1]
                return player
        pytest.fail(player.said)

    def feed(self, port):
        """Plays beeps into a port, as a DAW would."""
        source = self.start(["jack_metro", "-n", "daw", "-b", 600, "-D", 90, "-f", 500])
        while self.run("jack_connect", "daw:600_bpm", port).returncode:  # until it is running
            assert source.poll() is None

    def send(self, player, address, types, *values):
        self.tool("oscsend", "127.0.0.1", player.osc_port, address, types, *values)
        self.wait_taken(player)

    def wait_taken(self, player):
        """The show works in order, so its answer comes after all that was sent before."""
        with socket.socket(type=socket.SOCK_DGRAM) as connection:
            connection.connect(("127.0.0.1", int(player.osc_port)))
            assert eventually(lambda: monitor.ask(connection) is not None)

    @contextlib.contextmanager
    def recording(self, seconds=None):
        """Records what the card plays into take.wav: for so long, or else until this is left."""
        ports = [f"system:monitor_{channel}" for channel in range(1, self._outputs + 1)]
        command = ["jack_rec", "-f", "take.wav", "-d", seconds or TIMEOUT_S, "-b", 32]
        recorder = self.start([*command, "-B", 2**20, *ports], stdout=subprocess.DEVNULL)
        while "jackrec" not in self.tool("jack_lsp", "-c", ports[-1]):
            assert recorder.poll() is None
        yield
        if not seconds:
            recorder.send_signal(signal.SIGINT)
        assert recorder.wait() == 0

    def wait_recorded(self, seconds):
        """By the card's time, which stands still when the machine does."""
        size = os.path.getsize("take.wav") + seconds * RATE * self._outputs * 4
        assert eventually(lambda: os.path.getsize("take.wav") >= size)

    def recorded(self):
        """The recorder can write a silent block as it is interrupted, while the show plays on."""
        return soundfile.read("take.wav")[0][:-1024]

    def record(self, seconds=1):
        with self.recording(seconds):
            pass
        return soundfile.read("take.wav")[0]
