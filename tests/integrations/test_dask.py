import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from distributed import Client
from PIL import Image

import pyimgcomp
from pyimgcomp.codecs import vq
from pyimgcomp.integrations.dask import connect
from tests.files.test_folders import contents
from tests.files.test_library import make_library
from tests.support import command, picture


def test_a_cluster_does_the_same_job(cluster, tmp_path):
    (tmp_path / "in").mkdir()
    for seed in range(9):
        pyimgcomp.imwrite(tmp_path / f"in/{seed}.png", picture(20, 30, 4 if seed == 3 else 3, seed=seed))
    (tmp_path / "in/bad.png").write_text("nonsense")
    vq.write_codebooks(tmp_path / "book", vq.train([picture(20, 30, 1)], size=9, block=(2, 2)))
    options = "--codec", "vq", "--codebook", "book"  # a path that the workers do not have
    here = command("pyimgcomp", "encode", "in", "here", *options, cwd=tmp_path)
    with Client(cluster) as client:
        before = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        address = cluster.scheduler_address
        there = command("pyimgcomp", "encode", "in", "there", *options, "--scheduler", address, cwd=tmp_path)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == before + 10
    assert here.returncode == there.returncode == 1
    assert sorted(there.stderr.splitlines()[:-1]) == sorted(here.stderr.splitlines()[:-1])
    assert contents(tmp_path / "there") == contents(tmp_path / "here")
    with connect(address) as (executor, jobs):
        settings = {"executor": executor, "jobs": jobs, "codebook": tmp_path / "book"}
        outcomes = pyimgcomp.decode_folder(tmp_path / "there", tmp_path / "back", **settings)
    assert [outcome.status for outcome in outcomes] == ["written"] * 9


def test_no_scheduler_is_one_error():
    with socket.socket() as silent:  # ours, and not listening
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(pyimgcomp.Error, match="no Dask scheduler"), connect(address, timeout=0.3):
            pass


@pytest.mark.parametrize("address", ["nonsense://", "tcp://127.0.0.1:port"])
def test_a_malformed_address_is_one_line(tmp_path, address):
    done = command("pyimgcomp", "encode", tmp_path, "out", "--scheduler", address)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert done.stderr.startswith(f"pyimgcomp: {address}: ".encode())


def test_tls_without_certificates_is_one_error():
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tls://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(pyimgcomp.Error, match="needs certificates"), connect(address):
            pass


def test_a_library_is_shrunk_verified_and_restored(cluster, tmp_path):
    make_library(tmp_path / "photos")
    pyimgcomp.encode_folder(tmp_path / "photos", tmp_path / "here", lossless=True)
    with connect(cluster.scheduler_address) as (executor, jobs):
        pyimgcomp.encode_folder(tmp_path / "photos", tmp_path / "there", lossless=True, executor=executor, jobs=jobs)
        pyimgcomp.decode_folder(tmp_path / "there", tmp_path / "back", executor=executor, jobs=jobs)
    assert contents(tmp_path / "there") == contents(tmp_path / "here")
    done = command(
        "pyimgcomp", "verify", "there", "--against", "back", "--scheduler", cluster.scheduler_address, cwd=tmp_path
    )
    assert (done.returncode, done.stderr[:16]) == (0, b"10 ok, 0 damaged")


@contextmanager
def on_one_worker(cluster, module, name, value):
    def swap(value):
        old = getattr(__import__(module, fromlist=[name]), name)
        setattr(sys.modules[module], name, value)
        return old

    with Client(cluster) as client:
        worker = min(client.nthreads())
        old = client.run(swap, value, workers=[worker])[worker]
        try:
            yield worker
        finally:
            client.run(swap, old, workers=[worker])


def test_the_callers_pixel_limits_hold_on_the_workers(cluster, tmp_path):
    (tmp_path / "in").mkdir()
    for index in range(8):
        Image.new("L", (30, 20)).save(tmp_path / f"in/{index}.bmp")
    with on_one_worker(cluster, "PIL.Image", "MAX_IMAGE_PIXELS", 10), connect(cluster.scheduler_address) as found:
        for limit, status in ((599, "failed"), (600, "written")):
            outcomes = pyimgcomp.encode_folder(tmp_path / "in", tmp_path / "out", max_pixels=limit, **found._asdict())
            assert [outcome.status for outcome in outcomes] == [status] * 8


def test_a_worker_of_another_version_is_named(cluster):
    with on_one_worker(cluster, "pyimgcomp", "__version__", "0.0.1") as worker:
        refusal = pytest.raises(pyimgcomp.Error, match=f"{worker} has pyimgcomp 0.0.1")
        with refusal, connect(cluster.scheduler_address):
            pass


SCHEDULER = """
import asyncio, sys
sys.modules["pyimgcomp"] = None  # it cannot be imported here
from distributed import Scheduler
async def main():
    async with Scheduler(host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0") as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(main())
"""
WORKER = """
import asyncio, sys
from distributed import Worker
async def main():
    async with Worker(sys.argv[1], host="127.0.0.1", nthreads=1, dashboard_address="127.0.0.1:0") as worker:
        print(worker.address, flush=True)
        await worker.finished()
asyncio.run(main())
"""


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_killed_worker_costs_no_file_and_a_lost_scheduler_ends_the_work(tmp_path):
    (tmp_path / "in").mkdir()
    for index in range(12):
        pyimgcomp.imwrite(tmp_path / f"in/{index}.png", np.full((8, 8), index, np.uint8))
    started = []

    def start(code, *arguments):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        started.append(subprocess.Popen([sys.executable, "-c", code, *arguments], cwd=tmp_path, text=True, **streams))
        return started[-1], started[-1].stdout.readline().strip()

    def encode(name, victim, how):
        def strike(*_):
            victim.send_signal(how)

        with connect(address, timeout=2 if victim is scheduler else 30) as found:
            return pyimgcomp.encode_folder(tmp_path / "in", tmp_path / name, "vcf", progress=strike, **found._asdict())

    try:
        scheduler, address = start(SCHEDULER)
        first, _ = start(WORKER, address)
        start(WORKER, address)
        assert [outcome.status for outcome in encode("out", first, signal.SIGKILL)] == ["written"] * 12
        for how in (signal.SIGSTOP, signal.SIGKILL):
            began = time.monotonic()
            with pytest.raises(pyimgcomp.Error, match="scheduler was lost"):
                encode(how.name, scheduler, how)
            assert time.monotonic() - began < 60
            assert 1 <= len(contents(tmp_path / how.name)) < 12
            scheduler.send_signal(signal.SIGCONT)
    finally:
        for process in started:
            process.kill()
            process.communicate()
