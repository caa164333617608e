"""Appending, locking, syncing and running out of room."""

import errno
import io
import os
import stat
import subprocess
import sys
import time

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp import FormatError, FormatWarning, video
from pyimgcomp.video import _disk
from tests.support import ROOT, psnr, run_python
from tests.video import container_model
from tests.video.clips import play, record, scene

FRAMES = scene(9, 16, 16, channels=1)


def append(path, frames, **options):
    with video.Writer(path, append=True, **options) as writer:
        for frame in frames:
            writer.write(frame)


def test_appending_goes_on_with_the_rate_the_times_and_the_index(tmp_path):
    for frames in (FRAMES[:5], [], FRAMES[5:8], FRAMES[8:]):
        append(tmp_path / "a.pyiv", frames, segment=2, **({"fps": 4} if len(frames) == 5 else {}))
    segments = container_model.read(data := (tmp_path / "a.pyiv").read_bytes())
    assert [time for segment in segments for time in segment.times] == [number / 4 for number in range(9)]
    for number, segment in enumerate(segments[1:], 1):
        assert (segment.ordinal, len(segment.summary)) == (number, len(segments[number - 1].times))
        assert segment.links == [segment.position - segments[number - 2**k].position for k in range(len(segment.links))]
    assert psnr(np.array(FRAMES), np.array(play(data))) > 33


@pytest.mark.filterwarnings("ignore::pyimgcomp.FormatWarning")
@pytest.mark.parametrize("tail", [b"", bytes(4096)], ids=["cut", "zeros"])
def test_appending_after_a_cut_at_any_byte_keeps_every_whole_frame(tail):
    data = record(FRAMES[:4], segment=2, quality=10)
    frames, ends = play(data), [end for segment in container_model.read(data) for end in segment.ends]
    for size in range(len(data) + 1):
        append(file := io.BytesIO(data[:size] + tail), FRAMES[:1], effort=1)
        kept = sum((data[:size] + tail).startswith(data[:end]) for end in ends)
        assert sum(len(segment.times) for segment in container_model.read(file.getvalue())) == kept + 1
        np.testing.assert_array_equal(play(file.getvalue())[:-1], frames[:kept])


def test_appending_to_version_1_keeps_its_pixels():
    old = (ROOT / "tests/frozen/video-1.colour.pyiv").read_bytes()
    append(file := io.BytesIO(old), FRAMES[:2])
    assert [segment.version for segment in container_model.read(file.getvalue())][-2:] == [1, 2]
    for planes in (True, False):
        np.testing.assert_equal(play(file.getvalue(), planes=planes)[:-2], play(old, planes=planes))
    with pytest.warns(FormatWarning, match="stored no motion"):
        video.Reader(file).events()


@pytest.mark.parametrize("content", [b"some notes", bytes(600) + b"a disk image", record(FRAMES) * 2], ids=len)
def test_appending_leaves_other_files_alone(content, tmp_path):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(FormatError, match=r"not a \.pyiv file|another recording follows"):
        append(tmp_path / "a", FRAMES)
    assert (tmp_path / "a").read_bytes() == content


_RECORDS_AND_WAITS = """
import sys, numpy as np
from pyimgcomp import video
writer = video.Writer(sys.argv[1], lookahead=3)
for number in range(10):
    writer.write(np.full((16, 16), number, np.uint8))
print(flush=True)
sys.stdin.read()
"""


def test_a_second_writer_is_refused_until_the_first_is_killed(tmp_path):
    arguments = [sys.executable, "-c", _RECORDS_AND_WAITS, path := tmp_path / "a.pyiv"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT) as first:
        first.stdout.readline()
        before = path.read_bytes()
        for appends in (False, True):
            with pytest.raises(pyimgcomp.Error, match=r"a\.pyiv: another writer"):
                video.Writer(path, append=appends)
        assert path.read_bytes() == before
        first.kill()
    append(path, FRAMES[:2])
    assert len(play(path.read_bytes())) == 7 + 2


def test_a_writer_without_frames_changes_nothing(tmp_path):
    (tmp_path / "old").write_bytes(b"old")
    for name in ("old", "new"):
        video.Writer(tmp_path / name).close()
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"old": b"old"}


@pytest.fixture
def synced(monkeypatch):
    """The file's size at each sync, or None for a folder."""
    sizes = []
    monkeypatch.setattr(
        os, "fsync", lambda n: sizes.append(None if stat.S_ISDIR((s := os.fstat(n)).st_mode) else s.st_size)
    )
    return sizes


@pytest.mark.parametrize("lookahead", [0, 12])
def test_a_power_cut_loses_the_lookahead_and_a_second_at_most(lookahead, synced, tmp_path):
    safe = []
    with video.Writer(tmp_path / "a.pyiv", fps=10, lookahead=lookahead, effort=1) as writer:
        for frame in FRAMES * 6:
            writer.write(frame)
            if (timer := writer._disk._timer) and not timer.interval:  # a disk that takes no time
                timer.join()
            safe.append(max(filter(None, synced), default=0))
    data = (tmp_path / "a.pyiv").read_bytes()
    ends = [end for found in container_model.read(data) for end in found.ends]
    lost = [given - sum(end <= size for end in ends) for given, size in enumerate(safe, 1)]
    assert lookahead < max(lost) <= lookahead + 10
    assert (synced[-1], None in synced[:2]) == (len(data), sys.platform != "win32")


def test_frames_are_synced_even_if_no_more_come(synced, tmp_path, monkeypatch):
    monkeypatch.setattr(_disk, "SYNC_SECONDS", 0.05)
    with video.Writer(path := tmp_path / "a.pyiv", lookahead=0) as writer:
        for frame in FRAMES[:3]:
            writer.write(frame)
        deadline = time.monotonic() + 30
        while path.stat().st_size not in synced:
            assert time.monotonic() < deadline
            time.sleep(0.01)


def test_a_failed_sync_is_raised(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"may not be on the disk.*a\.pyiv"):
        append(tmp_path / "a.pyiv", FRAMES)


_FILLS_THE_DISK = """
import resource, signal, sys
from pyimgcomp import video
import numpy as np
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))
try:
    with video.Writer(sys.argv[1], lookahead=2, effort=1) as writer:
        for seed in range(99):
            writer.write(np.random.default_rng(seed).integers(0, 256, (24, 24), np.uint8))
except OSError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file sizes")
@pytest.mark.filterwarnings("ignore::pyimgcomp.FormatWarning")
def test_a_full_disk_is_named_and_every_whole_frame_is_kept(tmp_path):
    message = run_python(_FILLS_THE_DISK, path := tmp_path / "a.pyiv")
    assert (count := len(play(path.read_bytes()))) > 3
    assert f"File too large; the {count} frames before are kept, and append can continue them: '{path}'" in message
    append(path, FRAMES)
    with video.Reader(path) as reader:
        assert (len(reader), reader.damage) == (count + 9, [])


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()], ids=repr)
def test_recording_goes_on_after_half_a_write(failure, tmp_path, monkeypatch):
    def half(file, data):
        file.write(data[: len(data) // 2])
        raise failure

    with video.Writer(tmp_path / "a.pyiv", fps=1, lookahead=2) as writer:
        for number, frame in enumerate(FRAMES):
            if number != 5:
                writer.write(frame)
                continue
            with monkeypatch.context() as patch, pytest.raises(type(failure)):
                patch.setattr(_disk, "write_fully", half)
                writer.write(frame)
    with video.Reader(tmp_path / "a.pyiv") as reader:
        assert (reader.damage, reader.times.tolist()) == ([], [0, 1, 2, 4, 5, 6, 7, 8])
        assert psnr(np.array(FRAMES[:3] + FRAMES[4:]), np.array(list(reader))) > 33
