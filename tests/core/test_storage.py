import errno
import io
import os
import stat
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.core import storage, threads
from tests.support import ROOT, picture

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these are POSIX's rules")


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link"])
def test_a_log_behind_stdout_is_appended_to(tmp_path, name):
    (tmp_path / "link").symlink_to("/dev/stdout")
    (log := tmp_path / "log").write_bytes(b"before ")
    code = "import sys; from pyimgcomp.core.storage import write_bytes; write_bytes(sys.argv[1], b'data'); print('!')"
    with log.open("ab") as file:
        subprocess.run([sys.executable, "-c", code, tmp_path / name], stdout=file, cwd=ROOT, check=True)
    assert log.read_bytes() == b"before data!\n"


def test_a_named_pipe_stays_one(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=storage.write_bytes, args=(pipe, b"data"))
    writer.start()
    assert pipe.read_bytes() == b"data"
    writer.join()
    assert pipe.is_fifo()


@pytest.mark.parametrize("data", [b"s", b"longer than it was"])
def test_another_users_file_is_written_in_place_once_whole(tmp_path, monkeypatch, data):
    (path := tmp_path / "a").write_bytes(b"old bytes")
    inode = path.stat().st_ino
    monkeypatch.setattr(os, "geteuid", lambda: path.stat().st_uid + 1)
    with pytest.raises(ZeroDivisionError), storage.replacing(path) as file:
        file.write(data)
        raise ZeroDivisionError
    assert path.read_bytes() == b"old bytes"
    storage.write_bytes(path, data)
    assert (path.read_bytes(), path.stat().st_ino) == (data, inode)


def test_a_read_only_output_is_refused(tmp_path):
    (path := tmp_path / "a.png").write_bytes(b"old")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match=r"read-only.*a\.png"):
        pyimgcomp.imwrite(path, picture(4, 4))
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_the_temporary_copy_is_private(tmp_path, mode):
    (path := tmp_path / "a").write_bytes(b"old")
    path.chmod(mode)
    with storage.replacing(path):
        assert [mode_of(part) for part in tmp_path.glob(".*.part")] == [0o600]
    assert mode_of(path) == mode


def test_a_new_file_follows_the_umask_or_its_model(tmp_path):
    (source := tmp_path / "source").touch()
    storage.write_bytes(tmp_path / "plain", b"x")
    assert mode_of(tmp_path / "plain") == mode_of(source)
    source.chmod(0o440)
    os.utime(source, ns=(10**9, 2 * 10**9))
    for data in (b"first", b"again"):
        storage.write_bytes(copy := tmp_path / "copy", data, like=source.stat())
        assert (copy.stat().st_mtime_ns, mode_of(copy), copy.read_bytes()) == (2 * 10**9, 0o440, data)


@pytest.mark.parametrize("number", [errno.EIO, errno.EINVAL])
def test_the_folder_is_synced_after_the_rename(tmp_path, monkeypatch, number):
    seen = []

    def fsync(descriptor):
        seen.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), (tmp_path / "a").exists()))
        if seen[-1][0]:
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", fsync)
    if number == errno.EIO:
        with pytest.raises(OSError, match="could not be synced") as caught:
            storage.write_bytes(tmp_path / "a", b"x")
        assert caught.value.filename == str(tmp_path / "a")
    else:
        storage.write_bytes(tmp_path / "a", b"x")
    assert seen == [(False, False), (True, True)]


@pytest.mark.parametrize("blocking", [True, False])
def test_a_short_read_is_not_the_end(blocking):
    image = picture(8, 8, 1)
    data = b"P5 8 8 255\n" + image.tobytes()
    reading, writing = os.pipe()
    os.set_blocking(reading, blocking)

    def trickle():
        with os.fdopen(writing, "wb", buffering=0) as pipe:
            for start in range(0, 2 * len(data), 30):
                pipe.write((data + data)[start : start + 30])
                time.sleep(0.005)

    threading.Thread(target=trickle).start()
    with os.fdopen(reading, "rb", buffering=0) as pipe:
        assert storage.read_fully(pipe, len(data)) == data
        np.testing.assert_array_equal(pyimgcomp.imread(pipe), image)


def test_a_short_write_is_finished():
    class Narrow(io.RawIOBase):
        taken = b""

        def write(self, data):
            self.taken += bytes(data[:3])
            return len(data[:3])

    storage.write_fully(file := Narrow(), b"0123456789")
    assert file.taken == b"0123456789"


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/docker/x", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ("nonsense", {}, 64),
    ],
)
def test_the_default_thread_count_respects_a_quota(tmp_path, monkeypatch, groups, files, expected):
    for name, text in {"../../../proc/self/cgroup": groups, **files}.items():
        (path := (tmp_path / "sys/fs/cgroup" / name).resolve()).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    quota = threads.cpu_quota(str(tmp_path))
    monkeypatch.setattr(threads, "cpu_quota", lambda: quota)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (threads.thread_count(None), threads.thread_count(9)) == (expected, 9)
