import json
import shutil
import warnings

import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.cli.shell import reporting_warnings
from tests.support import CONFORMANCE, command, load, psnr, run_python, sample

COFFEE = CONFORMANCE / "images/coffee.png"
PDE = CONFORMANCE / "pde/coffee_s0.8_t15_q64.pde"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def succeed(*arguments, name="pyimgcomp", **keywords):
    done = command(name, *arguments, **keywords)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout


def test_encode_and_decode(tmp_path):
    succeed("encode", COFFEE, "a b.PDE", "--sigma", 0.8, "--threshold", 15, "--levels", 64)
    assert (tmp_path / "a b.PDE").read_bytes() == PDE.read_bytes()
    succeed("decode", "a b.PDE", "out.png")
    np.testing.assert_array_equal(load("out.png"), pyimgcomp.decode(PDE.read_bytes()))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a b.PDE", "out.png"]


def test_pipes():
    data = succeed("encode", "-", "-", "--codec", "pde", stdin=COFFEE.read_bytes())
    assert data == (CONFORMANCE / "pde/coffee_s0.5_t8_q128.pde").read_bytes()
    assert succeed("decode", "-", "-", "--format", "ppm", stdin=data).endswith(pyimgcomp.decode(data).tobytes())


def test_info():
    found = json.loads(succeed("info", PDE, "--json"))
    assert (found["codec"], found["height"], found["width"]) == ("pde", *sample("coffee").shape[:2])
    assert found["options"] == {"sigma": 0.8, "threshold": 15, "levels": 64}
    assert b"sigma=0.8" in succeed("info", PDE)


def test_diff():
    found = json.loads(succeed("diff", COFFEE, PDE, "--json"))
    assert found["psnr"] == pytest.approx(psnr(sample("coffee"), pyimgcomp.decode(PDE.read_bytes())))
    assert b"psnr: inf" in succeed("diff", COFFEE, COFFEE)


def test_arrays_regions_and_stacks(tmp_path):
    np.save("volume.npy", volume := np.arange(-60, 60, dtype=np.float32).reshape(4, 5, 6))
    succeed("encode", "volume.npy", "a.pyic", "--lossless", "--stack")
    succeed("decode", "a.pyic", "part.npy", "--region", "1,2,4,5")
    np.testing.assert_array_equal(np.load("part.npy"), volume[:, 2:5, 1:4], strict=True)


def test_a_jpeg_is_packed_and_unpacked(tmp_path):
    succeed("decode", PDE, "a.jpg", "--quality", 60)
    succeed("encode", "a.jpg", "a.pyic", "--lossless")
    assert succeed("decode", "a.pyic", "-", "--format", "jpg") == (tmp_path / "a.jpg").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("decode cut.pde old.png", 1, "cut.pde: "),
        ("decode missing.pde old.png", 1, "missing.pde: No such file"),
        ("decode in.png old.png", 1, "in.png: not a format"),
        ("decode whole.pde old.png --max-pixels 9", 1, "max_pixels"),
        ("decode whole.pde no/such/folder.png", 1, "no/such/folder.png: No such file"),
        ("decode whole.pde old.png --region 1,2,3", 2, "LEFT,TOP"),
        ("decode whole.pde old.png --region 0,0,9999,1", 2, "reaches outside"),
        ("decode whole.pde old.png --quality 50", 2, "JPEG, WebP and AVIF"),
        ("encode in.png old.pde --lossless", 2, "cannot be lossless"),
        ("decode whole.pde out.xyz", 2, ".xyz"),
        ("encode cut.pde old.pde", 1, "cut short"),
        ("encode whole.pde ./whole.pde", 1, "also an input"),
        ("encode in.png old.pde --sigma nan", 2, "sigma must be"),
        ("encode in.png old.pde --two-line", 2, "pde has no option"),
        ("encode in.png old.pde --codec jbig", 2, "writes .jbg"),
        ("encode in.png old.png", 2, "--codec"),
        ("encode in.png", 2, "OUT"),
        (f"diff in.png {CONFORMANCE}/images/noise.png", 1, "differ in size"),
    ],
)
def test_a_failure_is_one_line_and_changes_nothing(tmp_path, arguments, status, message):
    files = {"cut.pde": PDE.read_bytes()[:-1], "whole.pde": PDE.read_bytes(), "in.png": COFFEE.read_bytes()}
    files |= {"old.png": b"old", "old.pde": b"old"}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    done = command("pyimgcomp", *arguments.split())
    assert (done.returncode, done.stdout) == (status, b"")
    assert len(done.stderr.splitlines()) == 1
    assert message in done.stderr.decode()
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_a_conversion_is_one_warning_line():
    done = command("pyimgcomp", "encode", CONFORMANCE / "images/grey.png", "out.jbg")
    assert done.returncode == 0
    assert done.stderr.decode().endswith(
        "grey.png: warning: jbig holds only black and white: grey was thresholded at half\n"
    )


def test_help_loads_no_codec():
    code = """
import sys
from pyimgcomp.cli.main import main
for name in ["", *main.commands]:
    try:
        main([name, "--help"][not name:])
    except SystemExit as stop:
        assert not stop.code
print(sorted({"numpy", "PIL", "tqdm", "pyimgcomp._native"} & set(sys.modules)))
"""
    assert run_python(code).endswith("[]\n")


def test_pde_codec(tmp_path):
    translucent = np.dstack([sample("coffee"), np.full(sample("coffee").shape[:2], 9, np.uint8)])
    pyimgcomp.imwrite("in.png", translucent)
    assert command("pde_codec", "encode", "in.png", "a.pde", "-s", 0.8, "-t", 15, "-q", 64).returncode == 0
    assert (tmp_path / "a.pde").read_bytes() == PDE.read_bytes()
    succeed("decode", CONFORMANCE / "pde/drawing_s0.5_t8_q128.pde", "out.png", "-l", 2, name="pde_codec")
    expected = load(CONFORMANCE / "pde/drawing_s0.5_t8_q128.original-l2.png", "RGB")
    np.testing.assert_array_equal(load("out.png"), expected)


def test_pde_codec_demo():
    shutil.copy(COFFEE, "input.png")
    report = succeed("demo", name="pde_codec").decode()
    expected = load(CONFORMANCE / "pde/coffee_s0.5_t8_q128.original-l10.png", "RGB")
    np.testing.assert_array_equal(load("output_color.png"), expected)
    assert f"PSNR {psnr(sample('coffee'), expected):.2f} dB" in report


def test_deprecations_between_libraries_are_not_shown(capsys):
    with reporting_warnings("program"):
        warnings.warn("renamed", type("Both", (UserWarning, DeprecationWarning), {}), stacklevel=1)
        warnings.warn("changed", pyimgcomp.ConversionWarning, stacklevel=1)
    assert capsys.readouterr().err == "program: warning: changed\n"
