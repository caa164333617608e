"""Full disks, kills and leaks."""

import json
import signal
import subprocess
import sys

import pytest

import pyimgcomp
from pyimgcomp.codecs._table import CODECS
from tests.support import command, picture, run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")


def test_a_full_disk_leaves_the_old_output(tmp_path):
    import resource

    pyimgcomp.imwrite(tmp_path / "in.png", picture(64, 64))
    (tmp_path / "old.c40").write_bytes(b"old")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    done = command("pyimgcomp", "encode", "in.png", "old.c40", cwd=tmp_path, preexec_fn=limit_file_size)
    assert (done.returncode, done.stderr) == (1, b"pyimgcomp: old.c40: File too large\n")
    assert {path.name for path in tmp_path.iterdir()} == {"in.png", "old.c40"}
    assert (tmp_path / "old.c40").read_bytes() == b"old"


def test_a_kill_leaves_the_old_output(tmp_path):
    (tmp_path / "old.c40").write_bytes(b"old")
    # The kernel kills the process in the middle of its write.
    code = """
import numpy, resource, signal, sys, pyimgcomp
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
pyimgcomp.imwrite("old.c40", numpy.zeros((64, 64, 3), "uint8"))
"""
    assert subprocess.run([sys.executable, "-B", "-c", code], cwd=tmp_path).returncode == -signal.SIGXFSZ
    assert sorted(path.stat().st_size for path in tmp_path.iterdir()) == [3, 1000]
    assert (tmp_path / "old.c40").read_bytes() == b"old"


def test_ten_thousand_round_trips_leak_nothing():
    code = """
import ctypes, gc, json, os, sys, pyimgcomp
from fuzz.target import drawing
from pyimgcomp.codecs._table import CODECS

class Heap(ctypes.Structure):
    _fields_ = [(name, ctypes.c_size_t) for name in "a b c d mapped e f used g h".split()]

heap = ctypes.CDLL(None).mallinfo2
heap.restype = Heap
images = {name: drawing(4, 6, min(3, max(c.channels)), min(8, max(c.depths))) for name, c in CODECS.items()}

def usage_after(trips):
    for _ in range(-(-trips // len(images))):
        for name, image in images.items():
            pyimgcomp.decode(pyimgcomp.encode(image, name, threads=2), threads=2)
    gc.collect()
    sys._clear_type_cache()  # it fills slowly with attribute names
    return heap().used + heap().mapped, len(os.listdir("/proc/self/fd")), sum(map(sys.getrefcount, images.values()))

# Python 3.10 gives a function a cache on its 1024th call.
before, after = usage_after(500 if sys.version_info >= (3, 11) else 10_000), usage_after(10_000)
print(json.dumps([late - early for early, late in zip(before, after)]))
"""
    # What lies in glibc's per-thread caches counts as used, and they take thousands of trips to fill.
    settings = {"PYTHONMALLOC": "malloc", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    grown, descriptors, references = json.loads(run_python(code, **settings))
    assert grown < 32 * 10_000 // len(CODECS)  # what one codec would lose at malloc's smallest block a trip
    assert descriptors == references == 0
