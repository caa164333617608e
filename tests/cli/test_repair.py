import io
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pyimgcomp
from pyimgcomp.cli import shell
from tests.restoration.damage import gaussian, salt_and_pepper, scattered
from tests.support import command, load, picture

PHOTO = picture(60, 80)
NOISY = salt_and_pepper(PHOTO, 0.2)
MASK = scattered((60, 80), 0.3)


@pytest.fixture(autouse=True)
def in_folder_of_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, pixels in {"photo": PHOTO, "noisy": NOISY, "mask": MASK, "full": MASK | True, "small": MASK[:9]}.items():
        Image.fromarray(pixels).save(f"{name}.png", icc_profile=b"profile")


def succeed(*arguments, **keywords):
    done = command("pyimgcomp", *arguments, **keywords)
    assert done.returncode == 0, done.stderr
    return done


def test_inpaint_keeps_the_profile():
    assert succeed("inpaint", "photo.png", "mask.png", "out.png", "--method", "biharmonic").stderr == b""
    np.testing.assert_array_equal(load("out.png"), pyimgcomp.inpaint(PHOTO, MASK, "biharmonic"))
    with Image.open("out.png") as written:
        assert written.info["icc_profile"] == b"profile"


@pytest.mark.parametrize(
    "drawn",
    [MASK * 1, np.where(MASK, 240, 20), MASK[..., None] * [255, 0, 0], np.dstack([MASK | True, MASK]) * 255],
    ids=["ones", "murky", "red", "transparent"],
)
def test_ways_to_draw_a_mask(drawn):
    Image.fromarray(drawn.astype(np.uint8)).save("drawn.png")
    succeed("inpaint", "photo.png", "drawn.png", "out.png")
    np.testing.assert_array_equal(load("out.png"), pyimgcomp.inpaint(PHOTO, MASK))


def test_restore_reports_and_saves_a_mask_that_inpaint_takes():
    done = succeed("restore", "noisy.png", "out.png", "--save-mask", "found.png")
    assert done.stderr.startswith(b"noisy.png: found salt and pepper in ")
    np.testing.assert_array_equal(load("out.png"), pyimgcomp.restore(NOISY))
    np.testing.assert_array_equal(load("found.png") == 255, NOISY != PHOTO)
    succeed("inpaint", "noisy.png", "found.png", "again.png", "--per-channel", "--method", "adaptive")
    np.testing.assert_array_equal(load("again.png"), load("out.png"))


def test_a_clean_picture_through_pipes():
    done = succeed("restore", "-", "-", "--format", "ppm", stdin=Path("photo.png").read_bytes())
    found, warning = done.stderr.splitlines()
    assert found == b"standard input: found no damage" and b"PPM files hold no ICC profile" in warning
    assert done.stdout.endswith(PHOTO.tobytes())


def test_holes_erased_in_a_copy():
    Image.fromarray(np.dstack([PHOTO, ~MASK * np.uint8(255)])).save("erased.png")
    assert succeed("inpaint", "photo.png", "erased.png", "out.png").stderr == b""
    np.testing.assert_array_equal(load("out.png"), pyimgcomp.inpaint(PHOTO, MASK))


def test_a_mask_that_selects_nothing_is_warned_of():
    Image.new("RGBA", (80, 60)).save("clear.png")
    done = succeed("inpaint", "photo.png", "clear.png", "out.png")
    assert done.stderr.startswith(b"clear.png: warning: the mask selects nothing")
    np.testing.assert_array_equal(load("out.png"), PHOTO)


def test_a_clean_jpeg_is_not_compressed_again():
    Image.fromarray(PHOTO).save("clean.jpg", quality=80)
    assert succeed("restore", "clean.jpg", "out.JPEG").stderr == b"clean.jpg: found no damage\n"
    assert Path("out.JPEG").read_bytes() == Path("clean.jpg").read_bytes()


def test_denoise():
    Image.fromarray(grainy := gaussian(PHOTO, 20)).save("grainy.png", icc_profile=b"profile")
    assert succeed("denoise", "grainy.png", "out.png", "--sigma", 18).stderr == b""
    np.testing.assert_array_equal(load("out.png"), pyimgcomp.denoise(grainy, 18))
    with Image.open("out.png") as written:
        assert written.info["icc_profile"] == b"profile"


def test_the_progress_bar_follows_each_stage(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with shell.progress_callback("tile") as progress:
        progress(1, 3)
        progress(1, 7)
    assert "/3" in terminal.getvalue() and "/7" in terminal.getvalue()


@pytest.fixture
def folder():
    Path("in/deep").mkdir(parents=True)
    Image.fromarray(NOISY).save("in/deep/noisy.png")
    for name in ("clean.jpg", "lossy.webp"):
        Image.fromarray(PHOTO).save(f"in/{name}", quality=80)
    pyimgcomp.imwrite("in/ours.pyic", PHOTO)
    return Path("in")


def test_restore_a_folder(folder):
    (folder / "notes.txt").write_text("no picture")
    done = command("pyimgcomp", "restore", folder, "out")
    lines = done.stderr.decode().splitlines()
    assert done.returncode == 1 and lines[-1].startswith("4 written, 0 skipped, 1 failed")
    assert f"{folder / 'clean.jpg'}: found no damage" in lines
    assert any(line.startswith(f"{folder / 'deep/noisy.png'}: found salt and pepper") for line in lines)
    np.testing.assert_array_equal(load("out/deep/noisy.png"), pyimgcomp.restore(NOISY))
    for name in ("clean.jpg", "lossy.webp", "ours.pyic"):
        assert Path("out", name).read_bytes() == (folder / name).read_bytes()


def test_denoise_a_folder(folder):
    assert succeed("denoise", folder, "out", "--format", "tif", "-j", 2).stderr.startswith(b"4 written")
    np.testing.assert_array_equal(load("out/clean.tif"), pyimgcomp.denoise(load("in/clean.jpg")))


def test_a_filter_on_a_bilevel_file():
    succeed("restore", "mask.png", "out.png", "--method", "mean", "--window", 5)
    np.testing.assert_array_equal(load("out.png"), pyimgcomp.restore(MASK * np.uint8(255), "mean", window=5))


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("inpaint photo.png small.png out.png", 1, "small.png: the mask is 80x9, but the image is 80x60"),
        ("inpaint photo.png full.png out.png", 1, "full.png: the mask covers the whole image"),
        ("inpaint photo.png mask.png mask.png", 1, "also an input"),
        ("inpaint - - out.png", 2, "only one"),
        ("restore absent.png out.png", 1, "absent.png"),
        ("restore noisy.png out.png --save-mask noisy.png", 1, "also an input"),
        ("restore noisy.png out.png --save-mask ./out.png", 2, "the same file"),
        ("restore noisy.png out.png --save-mask found.xyz", 2, ".xyz"),
        ("restore noisy.png out.png --save-mask found.png --method mean", 2, "--method auto"),
        ("restore . ../out --save-mask found.png", 2, "is a folder"),
        ("denoise noisy.png out.png --sigma -1", 2, "sigma must be"),
        ("denoise noisy.png noisy.png", 1, "also an input"),
        ("denoise noisy.png out.png --max-pixels 99", 1, "noisy.png: 80x60"),
        ("restore noisy.png out.png --window 5", 2, "only to a filter"),
        ("restore noisy.png out.png --window 4 --method median", 2, "odd"),
    ],
)
def test_failures_are_one_line_and_write_nothing(arguments, status, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = command("pyimgcomp", *arguments.split())
    (line,) = done.stderr.decode().splitlines()
    assert done.returncode == status
    assert message in line
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
