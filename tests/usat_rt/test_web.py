"""The stage view against a fake show: its guards, its WebSocket, and the page in a browser."""

import contextlib
import http.client
import ipaddress
import json
import math
import re
import socket
import struct
import threading
import time
from urllib.parse import urlsplit

import pytest

from browser_rig import chromium, stage_view
from precompute.errors import InputError
from usat_rt.web import links
from usat_rt.web.guard import Guard
from usat_rt.web.server import MOST_CONNECTIONS, WebServer

pytestmark = pytest.mark.xdist_group("browser")

PATIENCE_S = 30
MARKUP = "<img src=x onerror=alert(1)>"


class FakeShow:
    """Object 1 is ahead, 2 is left and on a path, and the rest are behind."""

    def __init__(self, objects=3, speakers=5, name="Name"):
        self.commands = []
        self.snapshots = 0
        self.refusal = None
        self.description = {
            "title": name,
            "layout": name,
            "device": name,
            "osc": "127.0.0.1:4001",
            "speakers": [
                {"channel": n, "name": name, "role": "main", "distance": None}
                | {"azimuth": n * 360 / speakers - 180, "elevation": 45 * (n % 2)}
                for n in range(1, speakers + 1)
            ],
            "objects": [
                {"id": n, "panned": True, "has_path": n == 2} for n in range(1, objects + 1)
            ],
            "beds": [{"id": 1, "name": name}],
            "cues": [{"name": cue, "fade_s": 2.0} for cue in (name, "Storm", "Calm")],
            "length_s": 100.0,
            "can_record": True,
        }
        message = {"serial": 1, "sender": name, "text": name, "refusal": name}
        self.state = {
            "position_s": 10.0,
            "playing": True,
            "master_db": -6.0,
            "panic": False,
            "cue": "",
            "recording_s": None,
            "device_lost": False,
            "load": 0.1,
            "worst_load": 0.2,
            "dropouts": 0,
            "limiter_db": 0.0,
            "meters_db": [-30.0] * speakers,
            "out": [],
            "solving": False,
            "objects": [[name, min(90 * n, 180), 0, 1, 0, 1, 0, 0, 0] for n in range(objects)],
            "beds": [[1, 0, 0]],
            "osc": {"taken": 0, "refused": 1, "recent": [message]},
            "notices": [{"serial": 1, "text": name}],
        }

    def describe(self):
        return self.description

    def snapshot(self):
        self.snapshots += 1
        return self.state | {"serial": self.snapshots}

    def command(self, address, arguments):
        self.commands.append([address, *arguments])
        return self.refusal


class Client:
    """A bare WebSocket client, which unlike a library's can be made to stall."""

    def __init__(self, server):
        self.socket = socket.create_connection(("127.0.0.1", server.port), PATIENCE_S)
        self.file = self.socket.makefile("rb")
        headers = "".join(f"{key}: {value}\r\n" for key, value in upgrade(server).items())
        self.socket.sendall(f"GET /link HTTP/1.1\r\n{headers}\r\n".encode())
        assert b" 101 " in self.file.readline()
        while self.file.readline().strip():
            pass

    def close(self):
        self.file.close()
        self.socket.close()

    def send(self, text):
        data = text.encode()
        size = struct.pack("!BH", 254, len(data)) if len(data) > 125 else bytes([128 + len(data)])
        self.socket.sendall(b"\x81" + size + bytes(4) + data)

    def messages(self):
        """Until the server closes."""
        with contextlib.suppress(ConnectionError):
            while (head := self.file.read(2)) and head[0] == 0x81:
                size = head[1]
                if size > 125:
                    size = int.from_bytes(self.file.read(2 if size == 126 else 8))
                yield json.loads(self.file.read(size))

    def next(self, kind):
        return next(message[kind] for message in self.messages() if kind in message)


def upgrade(server):
    return {
        "Host": f"127.0.0.1:{server.port}",
        "Origin": f"http://127.0.0.1:{server.port}",
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }


def get(server, path="/", headers=None):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=PATIENCE_S)
    with contextlib.closing(connection):
        connection.request("GET", path, headers=headers or {})
        with connection.getresponse() as response:
            return response


def eventually(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()) and time.monotonic() < deadline_s:
        time.sleep(0.01)
    return result


@contextlib.contextmanager
def served(show, port=0, token=None):
    with contextlib.closing(WebServer("127.0.0.1", port, token)) as server, server.serving(show):
        yield server


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def show():
    return FakeShow()


@pytest.fixture
def server(stack, show):
    return stack.enter_context(served(show))


@pytest.fixture
def connect(stack, server, monkeypatch):
    monkeypatch.setattr(links, "SILENCE_S", PATIENCE_S)  # these clients seldom acknowledge
    return lambda: stack.enter_context(contextlib.closing(Client(server)))


class TestOptions:
    def test_a_taken_port_is_named(self, server):
        with pytest.raises(InputError, match=f"--web-port {server.port} cannot be used .* another"):
            WebServer("localhost", server.port)

    @pytest.mark.parametrize(
        ("arguments", "words"),
        [
            (("booth", 0), '--web-host "booth" is not an address of this computer; use'),
            (("127.0.0.1", 70_000), "--web-port 70000 is not a port; use"),
            (("127.0.0.1", 0, ""), '--web-token "" cannot be used; use'),
            (("127.0.0.1", 0, "two words"), '--web-token "two words" cannot be used; use'),
        ],
    )
    def test_a_bad_option_is_named_with_its_remedy(self, arguments, words):
        with pytest.raises(InputError, match=words):
            WebServer(*arguments)

    def test_a_network_always_needs_a_strong_token(self):
        everywhere = ipaddress.ip_address("0.0.0.0")  # a guard alone opens no socket
        guard = Guard(everywhere, None)
        token = re.fullmatch(r"http://.+\.local:80/\?token=(\w{16})", guard.url(80))[1]
        assert guard.accepts_token(token) and not guard.accepts_token("")
        assert not Guard(everywhere, None).accepts_token(token)
        assert guard.knows_host("192.0.2.7:80") and guard.knows_host(urlsplit(guard.url(80)).netloc)
        assert not guard.knows_host("other.example:80")
        with pytest.raises(InputError, match='--web-token "1234" is too easy to guess'):
            Guard(everywhere, "1234")


class TestGuards:
    def test_the_page_cannot_be_framed_or_load_from_elsewhere(self, server):
        policy = get(server).headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy

    def test_only_the_pages_files_are_served(self, server):
        paths = ["/main.js", "/../server.py", "/%2e%2e/server.py", "/index.html"]
        assert [get(server, path).status for path in paths] == [200, 404, 404, 404]

    def test_a_host_that_could_be_rebound_is_refused(self, server):
        for host in ["localhost:9000", "[::1]:80", "127.0.0.1"]:
            assert get(server, headers={"Host": host}).status == 200
        for host in ["other.example", "127.0.0.1.other.example", "a@localhost", "192.0.2.7", ""]:
            assert get(server, headers={"Host": host}).status == 403
            rebound = upgrade(server) | {"Host": host, "Origin": f"http://{host}"}
            assert get(server, "/link", rebound).status == 403

    def test_another_origin_cannot_connect(self, server):
        headers = upgrade(server)
        assert get(server, "/link", headers).status == 101
        for origin in ["http://other.example", "http://127.0.0.1", "null"]:
            assert get(server, "/link", headers | {"Origin": origin}).status == 403
        del headers["Origin"]
        assert get(server, "/link", headers).status == 403

    def test_a_given_token_is_needed_on_loopback_too(self, show):
        with served(show, token="a&b+c") as server:
            queries = [urlsplit(server.url).query, "", "token=a", "token=%C3%A9%FF"]
            pages = [get(server, f"/?{query}").status for query in queries]
            sockets = [get(server, f"/link?{query}", upgrade(server)).status for query in queries]
        assert (pages, sockets) == ([200, 403, 403, 403], [101, 403, 403, 403])

    def test_pages_are_capped_until_one_leaves(self, server, connect):
        clients = [connect() for _ in range(links.MOST_PAGES)]
        assert get(server, "/link", upgrade(server)).status == 503
        clients[0].close()
        assert eventually(lambda: get(server, "/link", upgrade(server)).status == 101)

    def test_idle_connections_make_room_and_spare_a_page(self, stack, server, connect, show):
        client = connect()
        idle = []
        for count in range(MOST_CONNECTIONS + 20):
            address = "127.0.0.1", server.port
            idle.append(stack.enter_context(socket.create_connection(address, PATIENCE_S)))
            if count % 10 == 0:
                assert get(server).status == 200
        assert idle[0].recv(1) == b""
        client.send('["/usat/panic", 1]')
        assert eventually(lambda: show.commands) == [["/usat/panic", 1]]


class TestLink:
    def test_snapshots_are_taken_only_for_a_page(self, server, connect, show):
        assert (get(server).status, show.snapshots) == (200, 0)
        show.state["load"] = math.nan
        client = connect()
        assert next(client.messages()) == {"description": show.description}
        assert client.next("snapshot") == show.state | {"serial": 1, "load": None}

    def test_a_slow_page_skips_frames_and_holds_up_nobody(self, connect):
        slow, quick = connect(), connect()
        for _ in range(6):
            newest = quick.next("snapshot")["serial"]
            quick.send('["/seen"]')
        slow.send('["/seen"]')
        serials = [slow.next("snapshot")["serial"] for _ in range(3)]
        assert serials[:2] == [1, 2] and serials[2] > newest

    def test_a_silent_page_is_cut_off(self, connect, monkeypatch):
        monkeypatch.setattr(links, "SILENCE_S", 0.1)
        assert {kind for message in connect().messages() for kind in message} == {
            "description",
            "snapshot",
        }

    def test_a_misshapen_command_never_reaches_the_show(self, connect, show):
        client = connect()
        arguments = ["NaN", "1e999", "9" * 400, "true", "null", "[1]", '"\\ud800"', "1," * 8 + "1"]
        for text in ["", "{}", "[]", "[1]", '["play"]', "[" * 3000] + [
            f'["/a", {each}]' for each in [*arguments, f'"{"x" * 600}"']
        ]:
            client.send(text)
            assert "JSON array" in client.next("refusal")
        show.refusal = "there is no such cue"
        client.send('["/usat/cue", "é", 1, 0.5]')
        assert client.next("refusal") == show.refusal
        assert show.commands == [["/usat/cue", "é", 1, 0.5]]

    def test_an_oversized_message_ends_the_link(self, connect, show):
        client = connect()
        client.send('["/usat/play", 1' + " " * 5000 + "]")
        assert not any("refusal" in message for message in client.messages())
        assert show.commands == []

    def test_a_fault_in_the_show_leaves_the_link_up(self, connect, show, caplog):
        client = connect()
        show.command = lambda *_: 1 / 0
        client.send('["/usat/play", 1]')
        assert "failed inside usat" in client.next("refusal")
        assert "ZeroDivisionError" in caplog.text
        del show.command
        client.send('["/usat/panic", 1]')
        assert eventually(lambda: show.commands) == [["/usat/panic", 1]]

    def test_leaving_does_not_wait_for_a_stuck_page(self, stack, show):
        show.description["title"] = "x" * 2**24  # more than the network's buffers hold
        with served(show) as server:
            stack.enter_context(contextlib.closing(Client(server)))
            assert eventually(lambda: show.snapshots)
        assert eventually(lambda: "Web" not in [each.name for each in threading.enumerate()])


@pytest.fixture(scope="module")
def tab():
    with chromium() as tab:
        yield tab


@pytest.fixture
def view(tab, server):
    with stage_view(tab, server.url) as view:
        yield view


def sent(view, show):
    """Takes all that the page has sent so far. A panic follows it, to mark the end."""
    view.page.locator("#panic").dispatch_event("click")
    assert eventually(lambda: show.commands[-1:] == [["/usat/panic", 1]])
    commands, show.commands = show.commands[:-1], []
    return commands


def shows(view, selector, text):
    return eventually(lambda: text in view.page.locator(selector).text_content())


def reads(view, slider, text):
    return eventually(lambda: view.slider(slider).get_attribute("aria-valuetext") == text)


class TestPage:
    def test_what_a_drag_does(self, view, show):
        def lands(start, end, side="above"):
            assert reads(view, "Azimuth", "0°") and reads(view, "Elevation", "0°")
            assert reads(view, "Distance", "1.00")  # the fake show has put it back
            view.drag(start, end, side)
            address, *position = sent(view, show)[-1]
            assert address == "/adm/obj/1/aed"
            return pytest.approx(position, rel=0.02, abs=0.02)

        assert lands((0, 1), (-0.5, 0)) == [90, 60, 1]
        assert lands((1, 0), (0.3, 0.5), "side") == [0, 30, 1]
        view.press("Through the room")
        assert lands((0, 1), (0.4, -0.4)) == [-135, 0, 0.566]
        assert lands((1, 0), (0.4, -0.4), "side") == [0, -45, 0.566]

    def test_the_keyboard_is_enough_and_a_stream_is_thinned(self, view, show):
        view.page.locator("#above").evaluate("""view => {
            for (let n = 0; n < 50; n++)
                view.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowLeft"}));
        }""")
        assert eventually(lambda: len(show.commands) == 2)
        assert sent(view, show) == [["/adm/obj/1/azim", 1], ["/adm/obj/1/azim", 50]]

        keyboard = view.page.keyboard
        view.slider("Master").press("Shift+ArrowDown")
        view.page.locator("#source-list").press("ArrowDown")
        view.slider("Width").press("ArrowRight")
        view.page.locator(".meter").first.press("ArrowRight")
        for key in ["Enter", "Enter", "Enter"]:  # asks, cancels, and asks again
            keyboard.press(key)
        view.page.locator("#yes:enabled").wait_for()
        for key in ["Tab", "Enter", "Shift+P"]:
            keyboard.press(key)
        assert eventually(lambda: len(show.commands) == 4)
        assert show.commands == [
            ["/usat/master", -11],
            ["/adm/obj/2/w", 0.01],
            ["/usat/speaker/2/out", 1],
            ["/usat/panic", 1],
        ]

    def test_fingers_drag_two_objects_and_a_mis_tap_does_nothing(self, tab, server, show):
        with stage_view(tab, server.url, (820, 1180)) as view:
            for target in [".meter >> nth=0", "#timeline", "#master", ".cue >> nth=1"]:
                view.page.locator(target).tap()
                view.page.locator(target).tap()
            view.page.touchscreen.tap(*view.pixel((-1, 0)))
            assert shows(view, "#selected-chip", "2")
            assert sent(view, show) == []

            screen = view.page.context.new_cdp_session(view.page)
            for kind, points in [
                ("touchStart", [(0, 1), (-1, 0)]),
                ("touchMove", [(0, 0.5), (-0.5, 0)]),
                ("touchEnd", []),
            ]:
                pixels = enumerate(map(view.pixel, points))
                fingers = [{"id": n, "x": x, "y": y} for n, (x, y) in pixels]
                screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
            assert eventually(lambda: len(show.commands) >= 2)
            elevations = {command[0]: round(command[2]) for command in sent(view, show)}
            assert elevations == {"/adm/obj/1/aed": 60, "/adm/obj/2/aed": 60}

    def test_each_control_sends_its_command(self, view, show):
        view.switch_speaker(3)
        view.page.locator("#timeline").click()
        view.confirm()
        view.fire_cue("Storm")
        view.select(2)
        for name in ["Pause", "Record", "Mute", "Solo", "Follow path"]:
            view.press(name)
        view.select("B1")
        view.press("Mute")
        assert sent(view, show) == [
            ["/usat/speaker/3/out", 1],
            ["/usat/seek", 50],
            ["/usat/cue", "Storm"],
            ["/usat/pause", 1],
            ["/usat/record", 1],
            ["/adm/obj/2/mute", 1],
            ["/usat/obj/2/solo", 1],
            ["/usat/obj/2/follow_path", 1],
            ["/usat/bed/1/mute", 1],
        ]

    def test_it_follows_the_show_and_panic_needs_no_second_step(self, view, show):
        show.state["objects"][0][:3] = "Bird", -40, 15
        show.state |= {"out": [2], "cue": "Storm", "dropouts": 7}
        assert reads(view, "Azimuth", "40° right") and shows(view, "#source-1", "Bird")
        assert shows(view, ".meter.out", "2") and shows(view, "#standby", "Calm")
        assert shows(view, "#dropouts", "7")

        view.page.locator(".meter.out").click()  # a question is no obstacle
        view.page.locator("#panic").hover()
        view.page.mouse.down()
        assert eventually(lambda: show.commands) == [["/usat/panic", 1]]
        view.page.mouse.up()
        show.state |= {"panic": True, "device_lost": True}
        view.press("Restore sound")
        assert view.page.locator("#device-lost").is_visible()
        view.confirm()
        assert sent(view, show) == [["/usat/panic", 1], ["/usat/panic", 0]]

    def test_it_reconnects_and_sends_nothing_from_before(self, tab, stack, show):
        server = stack.enter_context(served(show, token="first"))
        with stage_view(tab, server.url) as view:
            view.page.locator(".meter").first.click()
            stack.close()
            view.wait_offline()
            view.page.keyboard.press("Shift+P")
            view.drag((0, 1), (0.5, 0))
            with served(show, server.port, "second"):
                assert shows(view, "#offline-reason", "token is missing or wrong")
            with served(show, server.port, "first"):
                view.wait_online()
                view.press("Pause")
                assert eventually(lambda: show.commands) == [["/usat/pause", 1]]
                assert view.page.locator("#question").is_hidden()
            with served(FakeShow(name="Act 2"), server.port, "first"):
                assert shows(view, "#title", "Act 2")

    def test_an_empty_show_opens_and_silence_counts_as_loss(self, tab):
        show = FakeShow(objects=0)
        show.description |= {"beds": [], "cues": [], "length_s": None, "can_record": False}
        show.description["speakers"][0] |= {"role": "sub", "azimuth": None, "elevation": None}
        with served(show) as server, stage_view(tab, server.url, (640, 480)) as view:
            assert (
                view.page.locator("#go, #timeline, #record, #mute").filter(visible=True).count()
                == 0
            )
            # Faster timers, so that the page's patience runs out soon after the server hangs.
            thaw = threading.Event()
            view.page.evaluate("""() => {
                const wait = setTimeout;
                window.setTimeout = (call, ms) => wait(call, ms / 10);
            }""")
            show.state["dropouts"] = 1
            assert shows(view, "#dropouts", "1")
            view.wait_online()
            show.snapshot = lambda: thaw.wait(PATIENCE_S) and show.state
            try:
                view.wait_offline()
                assert shows(view, "#offline", "No connection")
            finally:
                thaw.set()

    def test_the_largest_show_with_hostile_names_fits_a_phone_and_can_be_searched(self, tab):
        show = FakeShow(1024, 256, MARKUP + "W" * 100)
        with served(show) as server, stage_view(tab, server.url, (390, 844)) as view:
            view.page.locator("[aria-controls=osc]").click()
            for place in ["#title", "#source-1024", "#standby", "#osc-log", "#notice-log"]:
                assert shows(view, place, MARKUP)
            assert view.page.locator("img").count() == 0
            assert view.page.locator("main").evaluate("e => e.scrollWidth") <= 390
            panic = view.page.locator("#panic").bounding_box()
            assert panic["y"] >= 0 and panic["x"] + panic["width"] <= 390

            show.state["objects"][6][0] = "Thunder"  # in the middle of the pile behind
            view.page.locator("[aria-controls=sources]").click()
            view.page.locator("#find").fill("thun")
            assert eventually(lambda: view.page.locator(".source:not([hidden])").count() == 1)
            view.page.locator("#above").scroll_into_view_if_needed()
            view.drag((0, -1), (0.5, 0), steps=1)
            assert sent(view, show)[-1][0] == "/adm/obj/7/aed"
