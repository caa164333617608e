import socket

import pytest
from distributed import Client

import pyimgcomp
from pyimgcomp.codecs import vq
from pyimgcomp.integrations.dask import connect
from tests.files.test_folders import contents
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
