import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pyimgcomp
from tests.support import command, picture

NAMES = ("a.png", "b c.v1.PPM", "深い/d.tif")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in/深い").mkdir(parents=True)
    Path("in/.hidden").write_text("not a picture")
    for seed, name in enumerate(NAMES):
        pyimgcomp.imwrite(Path("in", name), picture(20, 30, seed=seed))


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def run(*arguments):
    done = command("pyimgcomp", *arguments)
    assert not done.stdout
    return done.returncode, done.stderr.decode().splitlines()


def test_there_and_back():
    status, lines = run("encode", "in", "out", "--max-error", 0, "--jobs", 2)
    assert (status, len(lines)) == (0, 1)
    assert lines[0].startswith("3 written, 0 skipped, 0 failed")
    assert set(contents("out")) == {"a.pyic", "b c.v1.pyic", "深い/d.pyic"}
    assert run("decode", "out", "back", "--format", "bmp")[0] == 0
    for name in NAMES:
        back = pyimgcomp.imread(Path("back", name).with_suffix(".bmp"))
        np.testing.assert_array_equal(back, pyimgcomp.imread(Path("in", name)))


def test_a_bad_file_is_reported_and_the_run_resumes():
    Path("in/bad.png").write_bytes(Path("in/a.png").read_bytes()[:99])
    Path("in/gone.png").symlink_to("nowhere")
    pyimgcomp.imwrite("in/clear.png", picture(4, 4, 4))
    status, lines = run("encode", "in", "out", "--codec", "pde")
    assert status == 1
    assert [line.split(": ")[0] for line in sorted(lines[:-1])] == ["in/bad.png", "in/clear.png", "in/gone.png"]
    assert lines[-1].startswith("4 written, 0 skipped, 2 failed")
    Path("in/gone.png").unlink()
    pyimgcomp.imwrite("in/bad.png", picture(4, 4))
    Path("out/a.pde").write_bytes(b"kept")
    status, lines = run("encode", "in", "out", "--codec", "pde")
    assert (status, Path("out/a.pde").read_bytes()) == (0, b"kept")
    assert lines[-1].startswith("1 written, 4 skipped, 0 failed")
    pyimgcomp.encode_folder("in", "out", "pde", overwrite=True)
    assert Path("out/a.pde").read_bytes().startswith(b"PDE1")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("encode in out", 1, "in/a.jpg and in/a.png would both be written to out/a.pyic"),
        ("encode in in", 1, "also the input"),
        ("encode in in/a.png", 1, "must be a folder"),
        ("encode in -", 2, "standard output"),
        ("encode in out --sigma 1", 2, "no option 'sigma'"),
        ("encode in out --jobs 0", 2, "--jobs"),
        ("encode nothing out", 1, "nothing: No such file"),
        ("decode in out --format xyz", 2, ".xyz"),
    ],
)
def test_what_is_wrong_for_all_is_one_line_and_writes_nothing(arguments, status, message):
    Path("in/a.jpg").write_bytes(b"")
    before = contents(".")
    found, lines = run(*arguments.split())
    assert (found, len(lines), contents(".")) == (status, 1, before)
    assert message in lines[0]


def test_warnings_stay_with_their_files_at_any_job_count():
    for index in range(24):
        pyimgcomp.imwrite(f"in/{index}.png", picture(64, 64, 3 + index % 2))
    for jobs in (1, 8):
        outcomes = pyimgcomp.encode_folder("in", f"out{jobs}", "dct", jobs=jobs)
        assert {o.source.stem for o in outcomes if o.warnings} == set(map(str, range(1, 24, 2)))
    assert contents("out1") == contents("out8")


def test_the_output_inside_the_input_and_a_loop_are_not_walked():
    Path("in/深い/loop").symlink_to("..")
    for expected in ("written", "skipped"):
        assert [outcome.status for outcome in pyimgcomp.encode_folder("in", "in/out")] == [expected] * 3


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar():
    import fcntl
    import struct
    import termios

    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    arguments = [sys.executable, "-m", "pyimgcomp", "encode", "in", "out"]
    subprocess.run(arguments, stderr=theirs, check=True, env=os.environ | {"TQDM_MININTERVAL": "0"})
    shown = os.read(ours, 1 << 16)
    os.close(ours)
    os.close(theirs)
    assert b"1/3" in shown
