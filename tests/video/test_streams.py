"""Recording from a camera that the test serves on the loopback address, and from pipes."""

import base64
import http.client
import io
import os
import signal
import socketserver
import subprocess
import sys
import sysconfig
import threading
import time
import traceback
import warnings
from contextlib import contextmanager, suppress
from fractions import Fraction
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import pyimgcomp
from pyimgcomp import FormatError, FormatWarning, video
from pyimgcomp.core.urls import without_secrets
from pyimgcomp.video import _live
from pyimgcomp.video._timing import Timing
from tests.support import command, psnr
from tests.video.foreign import cards, make

PASSWORD = "hunter2"
CREDENTIALS = "Basic " + base64.b64encode(f"admin:{PASSWORD}".encode()).decode()
FRAMES = cards(80)
# Long enough that opening it, which reads five seconds ahead at most, does not wait for more.
CLIP = make(io.BytesIO(), FRAMES, container="mpegts", options={"tune": "zerolatency"}).getvalue()
PROGRAM = Path(sysconfig.get_path("scripts"), "pyimgcomp")

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.delenv("http_proxy", raising=False)


@contextmanager
def camera(*answers):
    """A URL that wants a password. Each connection gets the next answer, and then all are turned away."""
    remaining, closing = list(answers), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.headers["Authorization"] != CREDENTIALS:
                self.start(401, {"WWW-Authenticate": 'Basic realm="camera"', "Content-Length": 0})
            elif not remaining:
                self.start(503, {"Content-Length": 0})
            else:
                with suppress(ConnectionError):
                    remaining.pop(0)(self, closing)

        def start(self, status=200, headers=None):
            self.send_response(status)
            for name, value in (headers or {}).items():
                self.send_header(name, str(value))
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://admin:{PASSWORD}@127.0.0.1:{server.server_port}/live?key={PASSWORD}"
        finally:
            closing.set()
            server.shutdown()


def sends(data, length=None, then_hangs=False):
    def answer(handler, closing):
        handler.start(200, length and {"Content-Length": length})
        handler.wfile.write(data)
        closing.wait(60 * then_hangs)

    return answer


def is_busy(handler, _):
    handler.start(503, {"Content-Length": 0})


def frames_in(path):
    with warnings.catch_warnings(), suppress(FormatError, FileNotFoundError):
        warnings.simplefilter("ignore")
        return pyimgcomp.info(path.read_bytes()).options["frames"]
    return 0


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_lost_connection_is_retried_and_leaves_a_gap(tmp_path):
    before = time.time()
    with (
        camera(sends(CLIP), is_busy, sends(CLIP)) as url,
        pytest.warns(FormatWarning, match="lost after") as caught,
        pytest.raises(FormatError, match=r"^http://127.0.0.1:\d+/...: gave up after 1 s, with 160 frames") as failure,
    ):
        video.encode_file(url, tmp_path / "a.pyiv", retry=1, effort=1)
    with video.Reader(tmp_path / "a.pyiv", planes=False) as reader:
        steps = np.diff(reader.times)
        assert 0.1 + 0.7 < steps[79] < 0.1 + time.time() - before
        assert np.delete(steps, 79) == pytest.approx(0.1)
        assert before - 0.01 <= reader.started.timestamp() <= time.time()
        assert (reader.damage, psnr(FRAMES[5], reader[85]) > 26) == ([], True)
    said = [*traceback.format_exception(failure.value), *(str(warning.message) for warning in caught)]
    assert PASSWORD not in "".join(said)
    assert PASSWORD.encode() not in (tmp_path / "a.pyiv").read_bytes()


def test_the_wait_for_a_slow_cameras_first_frame_is_part_of_the_gap(tmp_path):
    def late(handler, _):
        handler.start()
        time.sleep(1.5)
        handler.wfile.write(short)

    short = make(io.BytesIO(), FRAMES[:3], fps=25, container="matroska", muxing={"live": "1"}).getvalue()
    with camera(sends(short), late) as url, pytest.warns(FormatWarning), pytest.raises(FormatError, match="gave up"):
        video.encode_file(url, tmp_path / "a.pyiv", retry=0.1, effort=1)
    with video.Reader(tmp_path / "a.pyiv") as reader:
        assert (len(reader), reader.times[3] > 1.4) == (6, True)


def test_a_silent_connection_counts_as_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(_live, "_PATIENCE", 0.5)
    with (
        camera(sends(CLIP, then_hangs=True), sends(CLIP)) as url,
        pytest.warns(FormatWarning, match="lost after"),
        pytest.raises(FormatError, match="gave up"),
    ):
        video.encode_file(url, tmp_path / "a.pyiv", retry=0.3, effort=1)
    assert frames_in(tmp_path / "a.pyiv") == 160


@pytest.mark.parametrize("container", ["mpegts", "matroska"])
@pytest.mark.filterwarnings("ignore:.*damaged")
def test_a_file_on_a_server_ends_and_is_not_recorded_twice(container, tmp_path):
    data = make(io.BytesIO(), FRAMES, container=container, options={"tune": "zerolatency"}).getvalue()
    with (
        camera(sends(data[: len(data) * 3 // 4], len(data)), sends(data, len(data))) as url,
        pytest.warns(FormatWarning, match="lost after"),
    ):
        video.encode_file(url, tmp_path / "a.pyiv", effort=1, retry=5)
    with video.Reader(tmp_path / "a.pyiv") as reader:
        assert (reader.times, reader.started) == (pytest.approx(np.arange(80) / 10), None)


@pytest.mark.filterwarnings("ignore::pyimgcomp.FormatWarning")
def test_a_file_that_always_fails_at_one_place_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(_live, "_FIRST_PAUSE", 0.01)
    with camera(*[sends(CLIP[: 188 * 150], len(CLIP))] * 9) as url, pytest.raises(FormatError, match="cut short"):
        video.encode_file(url, tmp_path / "a.pyiv", effort=1)
    assert 0 < frames_in(tmp_path / "a.pyiv") < 80


def test_motion_jpeg_is_timed_by_its_arrival(tmp_path):
    def answer(handler, _):
        handler.start(200, {"Content-Type": "multipart/x-mixed-replace; boundary=next"})
        for number, frame in enumerate(FRAMES[:12]):
            Image.fromarray(frame).save(jpeg := io.BytesIO(), "JPEG")
            head = b"--next\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % jpeg.tell()
            handler.wfile.write(head + jpeg.getvalue() + b"\r\n")
            if number == 8:
                wait_for(lambda: frames_in(tmp_path / "a.pyiv") == 9)  # which takes a second of silence

    with camera(answer) as url:
        video.encode_file(url, tmp_path / "a.pyiv", retry=0, effort=1)
    with video.Reader(tmp_path / "a.pyiv") as reader:
        assert (len(reader), reader.times[9] - reader.times[8] > 0.9) == (12, True)


class RtspCamera(socketserver.StreamRequestHandler):
    """Just enough of RFC 2326 to play FRAMES once, interleaved on the connection."""

    def handle(self):
        description = "v=0\r\ns=door\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:track\r\n"
        while request := self.rfile.readline().split():
            headers = http.client.parse_headers(self.rfile)
            status, lines, body = "200 OK", [f"CSeq: {headers['CSeq']}", "Session: 1"], ""
            if headers["Authorization"] != CREDENTIALS:
                status, lines = "401 Unauthorized", [*lines, 'WWW-Authenticate: Basic realm="camera"']
            elif request[0] == b"DESCRIBE":
                lines, body = [*lines, f"Content-Length: {len(description)}"], description
            elif request[0] == b"SETUP":
                lines.append(f"Transport: {headers['Transport']}")
            self.wfile.write("\r\n".join([f"RTSP/1.0 {status}", *lines, "", body]).encode())
            if request[0] == b"PLAY":
                return self.play()

    def play(self):
        def send(packet):
            is_control = 200 <= packet[1] <= 204
            self.wfile.write(b"$" + bytes([is_control]) + len(packet).to_bytes(2, "big") + packet)

        sink = SimpleNamespace(write=send)
        make(sink, FRAMES, container="rtp", options={"tune": "zerolatency"}, muxing={"packetsize": "1400"})


def test_an_rtsp_camera(tmp_path):
    with socketserver.TCPServer(("127.0.0.1", 0), RtspCamera) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        url = f"rtsp://admin:{PASSWORD}@127.0.0.1:{server.server_address[1]}/door"
        video.encode_file(url, tmp_path / "a.pyiv", retry=0, effort=1)
    with video.Reader(tmp_path / "a.pyiv", planes=False) as reader:
        assert (reader.fps, reader.times) == (10, pytest.approx(np.arange(80) / 10))
        assert psnr(FRAMES[70], reader[70]) > 26


def test_appending_a_stream_leaves_the_true_gap(tmp_path, monkeypatch):
    for clock in (1.7e9, 1.7e9 + 3600):
        monkeypatch.setattr(_live, "time", lambda clock=clock: clock)
        with camera(sends(CLIP)) as url:
            video.encode_file(url, tmp_path / "a.pyiv", retry=0, append=True, effort=1)
    video.encode_file(tmp_path / "a.pyiv", tmp_path / "again.pyiv", effort=1)
    with video.Reader(tmp_path / "again.pyiv") as reader:
        assert (reader.started.timestamp(), reader.times[80]) == pytest.approx((1.7e9, 3600), abs=30, rel=0)


@needs_signals
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_closes_the_file(name, tmp_path):
    with (
        camera(sends(CLIP), sends(CLIP, then_hangs=True)) as url,
        subprocess.Popen([PROGRAM, "video", "encode", url, path := tmp_path / "a.pyiv"], stderr=subprocess.PIPE) as run,
    ):
        try:
            wait_for(lambda: frames_in(path) >= 100)
        finally:
            run.send_signal(getattr(signal, name))
        said = run.communicate()[1].decode()
    assert (run.returncode, "trying again" in said, PASSWORD in said) == (0, True, False)
    with video.Reader(path) as reader:
        assert (reader.damage, len(reader) >= 140) == ([], True)


@needs_signals
@pytest.mark.parametrize(
    ("arguments", "name", "status"),
    [
        ([PROGRAM, "video", "encode", "-", "a.pyiv"], "SIGTERM", 143),
        (
            [sys.executable, "-c", "import sys, pyimgcomp.video as v; v.encode_file(sys.stdin.buffer, 'a.pyiv')"],
            "SIGINT",
            -2,
        ),
    ],
    ids=["command", "python"],
)
def test_a_signal_ends_the_wait_on_a_silent_pipe(arguments, name, status, tmp_path):
    def hears_ctrl_c():  # a job in the background would not
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        arguments, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=tmp_path, preexec_fn=hears_ctrl_c
    ) as run:
        run.stdin.write(b"YUV4MPEG2 W8 H8 F25:1 Cmono\n" + (b"FRAME\n" + bytes(64)) * 45)
        run.stdin.flush()
        wait_for(lambda: frames_in(tmp_path / "a.pyiv") == 5)
        run.send_signal(getattr(signal, name))
        assert run.wait(60) == status
    with video.Reader(tmp_path / "a.pyiv") as reader:
        assert (len(reader), reader.damage) == (45, [])


def test_a_pipe_may_hold_what_pyav_reads(tmp_path):
    done = command("pyimgcomp", "video", "encode", "-", tmp_path / "a.pyiv", "--effort", 1, stdin=CLIP)
    assert (done.stderr, frames_in(tmp_path / "a.pyiv")) == (b"", 80)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("video encode WRONG a.pyiv", "401 Unauthorized"),
        ("video encode a.pyiv URL", "not a URL"),
        ("video encode a b URL", "extra argument"),
        ("video events URL", "No such file"),
    ],
)
def test_no_failure_shows_the_password(arguments, message, tmp_path):
    with camera() as url:
        words = [{"URL": url, "WRONG": url.replace("admin", "guest")}.get(word, word) for word in arguments.split()]
        done = command("pyimgcomp", *words, cwd=tmp_path)
    said = (done.stdout + done.stderr).decode()
    assert (done.returncode > 0, message in said, PASSWORD in said, os.listdir(tmp_path)) == (True, True, False, [])  # noqa: PTH208


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("rtsp://camera", "rtsp://camera"),
        ("rtsp://admin:p@ss@[::1]:554/", "rtsp://[::1]:554"),
        ("rtsp://camera/user=admin_password=secret_channel=1", "rtsp://camera/..."),
        ("srt://camera:9000?passphrase=secret", "srt://camera:9000/..."),
        ("http://admin:12/34@camera/live", "http://..."),
        ("http://camera/live?password=se@cret", "http://..."),
        ("http://admin:secret", "http://..."),
        ("C:/clips/a@b.mp4", "C:/clips/a@b.mp4"),
    ],
)
def test_a_url_is_named_without_its_secrets(url, shown):
    assert without_secrets(url) == shown


def test_stamps_that_are_missing_slip_or_jump():
    timing, stamps = Timing(), [50, 50.5, None, 52, 51.9, 53, 7, 7.5, 9999, 9999.5]
    times = [timing.place(stamp and Fraction(stamp), Fraction(2), Fraction(1, 1000), 60) for stamp in stamps]
    assert times == [0, 0.5, 1, 2, 2, 3, 3.5, 4, 4.5, 5]
