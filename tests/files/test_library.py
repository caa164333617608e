"""Shrinking a photo library, verifying it, and getting it back."""

import os
import shutil
import stat
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import pyimgcomp
from pyimgcomp import video
from tests.codecs.test_jpeg import saved
from tests.files.test_folders import contents, run
from tests.support import picture

JPEGS = ("a.jpg", "2024/b.JPEG", "2024/no suffix", "2024/c.thm", "misnamed.png", "cut.jpg")
OTHERS = ("a.png", "d.v1.tif", "e.webp", "f.gif")


def make_library(folder):
    (folder / "2024").mkdir(parents=True)
    for seed, name in enumerate(JPEGS):
        data = saved(picture(48, 64, seed=seed), quality=90, progressive=seed == 1)
        (folder / name).write_bytes(data[:1000] if name == "cut.jpg" else data)
    for seed, name in enumerate(OTHERS):
        Image.fromarray(picture(20, 30, seed=seed)).save(folder / name)


@pytest.fixture(autouse=True)
def library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_library(Path("photos"))


def statuses(*arguments, **options):
    return {
        each.path.as_posix(): each.status for each in pyimgcomp.verify(*arguments, **options) if each.status != "ok"
    }


def test_shrink_verify_and_restore():
    status, lines = run("encode", "photos", "packed", "--lossless")
    assert (status, len(lines)) == (0, 1)
    before, after = (sum(map(len, contents(folder).values())) for folder in ("photos", "packed"))
    assert f"saved {before - after:,} ({1 - after / before:.1%})" in lines[0]
    assert set(contents("packed")) == {f"{name}.pyic" for name in JPEGS + OTHERS}
    assert contents("packed")["a.jpg.pyic"] == pyimgcomp.pack_jpeg(Path("photos/a.jpg").read_bytes())
    status, lines = run("verify", "packed", "--against", "photos")
    assert (status, len(lines)) == (0, 1)
    assert lines[0].startswith("10 ok, 0 damaged, 0 different, 0 missing")
    assert run("decode", "packed", "back")[0] == 0
    assert set(contents("back")) == set(contents("photos"))
    for name in JPEGS:
        assert Path("back", name).read_bytes() == Path("photos", name).read_bytes()
    for name in OTHERS:
        np.testing.assert_array_equal(pyimgcomp.imread(Path("back", name)), pyimgcomp.imread(Path("photos", name)))
    assert statuses("back", "photos") == {}


def test_max_error_packs_but_keeps_short_names():
    Path("few").mkdir()
    shutil.copy("photos/a.jpg", "few/2024.01.05.jpg")
    pyimgcomp.encode_folder("few", "packed", max_error=0)
    assert pyimgcomp.unpack_jpeg(Path("packed/2024.01.05.pyic").read_bytes()) == Path("photos/a.jpg").read_bytes()
    assert statuses("packed", "few") == {}
    pyimgcomp.decode_folder("packed", "pictures")
    assert contents("pictures")["2024.01.05.png"].startswith(b"\x89PNG")
    pyimgcomp.decode_folder("packed", "back", "jpg")
    assert contents("back") == contents("few")


@pytest.mark.parametrize("codec", ["dct", "vcf", "pde"])
def test_a_short_name_with_a_dot_is_not_taken_for_a_whole_one(codec):
    Path("few").mkdir()
    pyimgcomp.imwrite("few/y.tif.bmp", picture(8, 8))
    pyimgcomp.encode_folder("few", "packed", codec)
    pyimgcomp.decode_folder("packed", "back")
    assert set(contents("back")) == {"y.tif.png"}


def test_exact_pixels_are_never_restored_into_a_lossy_format():
    Path("few").mkdir()
    shutil.copy("photos/a.png", "few/really a png.jpg")
    pyimgcomp.encode_folder("few", "packed", lossless=True)
    (outcome,) = pyimgcomp.decode_folder("packed", "back")
    assert outcome.target.name == "really a png.jpg.png"
    np.testing.assert_array_equal(pyimgcomp.imread(outcome.target), pyimgcomp.imread("photos/a.png"))


def test_an_animation_that_no_longer_fits_a_gif_is_restored_as_a_png():
    Path("few").mkdir()
    random = np.random.default_rng(0)
    for name, colours in (("plain", 4), ("rich", 200)):
        frames = [Image.fromarray(random.integers(0, colours, (40, 40), np.uint8), "P") for _ in range(2)]
        for frame in frames:
            frame.putpalette(random.bytes(768))
        frames[1].paste(255, (0, 0, 20, 40))  # where the first shows through
        frames[1].info["transparency"] = 255
        frames[0].save(f"few/{name}.gif", save_all=True, append_images=frames[1:], disposal=1, duration=50)
    pyimgcomp.encode_folder("few", "packed", lossless=True)
    pyimgcomp.decode_folder("packed", "back")
    assert set(contents("back")) == {"plain.gif", "rich.gif.png"}
    assert statuses("back", "few") == {}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize("options", [{"lossless": True}, {"quality": 60}], ids=str)
def test_times_and_permissions_travel(options):
    Path("few").mkdir()
    expected = {"a": (0o600, 10**18), "b": (0o444, 1234567890 * 10**9), "c": (0o755, 86400 * 10**9)}
    for name, (mode, time) in expected.items():
        path = Path(shutil.copy("photos/a.jpg", f"few/{name}.jpg"))
        os.utime(path, ns=(time, time))
        path.chmod(mode)
    for _ in range(2):  # a read-only output is redone, as its source made it so
        assert not any(each.error for each in pyimgcomp.encode_folder("few", "packed", overwrite=True, **options))
    pyimgcomp.decode_folder("packed", "back")
    for folder in ("packed", "back"):
        found = {path.name[0]: path.stat() for path in Path(folder).iterdir()}
        assert {name: (stat.S_IMODE(each.st_mode), each.st_mtime_ns) for name, each in found.items()} == expected


def test_verify_names_what_is_damaged_missing_or_differs():
    pyimgcomp.encode_folder("photos", "packed", lossless=True)
    for name in ("a.jpg", "a.png"):
        damaged = bytearray(Path(f"packed/{name}.pyic").read_bytes())
        damaged[-30] ^= 4
        Path(f"packed/{name}.pyic").write_bytes(damaged)
    Path("packed/cut.jpg.pyic").unlink()
    Path("photos/2024/b.JPEG").write_bytes(Path("photos/2024/b.JPEG").read_bytes() + b"!")
    pixels = pyimgcomp.imread("photos/d.v1.tif")
    pixels[3, 4, 1] ^= 1
    pyimgcomp.imwrite("photos/d.v1.tif", pixels)
    Path("photos/f.gif").rename("photos/.hidden.gif")
    assert statuses("packed") == {"packed/a.jpg.pyic": "damaged", "packed/a.png.pyic": "damaged"}
    status, lines = run("verify", "packed", "--against", "photos", "--jobs", 3)
    assert status == 1
    assert ".hidden.gif" in lines[0]
    assert dict(line.split(": ")[:2] for line in lines[1:-1]) == {
        "packed/a.jpg.pyic": "damaged",
        "packed/a.png.pyic": "damaged",
        "packed/cut.jpg.pyic": "missing",
        "packed/2024/b.JPEG.pyic": "differs",
        "packed/d.v1.tif.pyic": "differs",
        "packed/f.gif.pyic": "warning",
    }
    assert lines[-1].startswith("5 ok, 2 damaged, 2 different, 1 missing")


def test_nothing_passes_for_want_of_files():
    Path("empty").mkdir()
    assert set(statuses("empty", "photos").values()) == {"missing"}
    for arguments in (["empty"], ["photos", "empty"], ["photos", "photos"], ["photos/a.jpg", "photos"]):
        with pytest.raises(pyimgcomp.Error):
            pyimgcomp.verify(*arguments)
    with pytest.raises(FileNotFoundError):
        pyimgcomp.verify("photos", "nowhere")
    assert statuses("photos/a.jpg") == {"photos/a.jpg": "damaged"}


@pytest.mark.parametrize(
    ("name", "options", "status", "warning"),
    [
        ("x.pyic", {"max_error": 0}, "ok", None),
        ("x.pyic", {"max_error": 2}, "ok", "within its max_error"),
        ("x.pyic", {"quality": 90}, "differs", None),
        ("x.pde", {}, "differs", None),
    ],
)
def test_one_file_against_its_source(name, options, status, warning):
    pyimgcomp.imwrite(name, pyimgcomp.imread("photos/a.png"), **options)
    (verdict,) = pyimgcomp.verify(name, "photos/a.png")
    assert verdict.status == status
    assert [warning in each for each in verdict.warnings] == [True] * bool(warning)
    (alone,) = pyimgcomp.verify(name)
    assert (alone.status, any("no checksum" in each for each in alone.warnings)) == ("ok", name == "x.pde")


def test_floats_are_compared_with_their_nans():
    field = np.linspace(0, 1, 600, dtype=np.float32).reshape(20, 30)
    field[2, 3] = np.nan
    np.save("field.npy", field)
    for max_error in (0, 0.01):
        pyimgcomp.imwrite("x.pyic", field, max_error=max_error)
        assert statuses("x.pyic", "field.npy") == {}
    field[2, 3] = 0
    np.save("field.npy", field)
    assert statuses("x.pyic", "field.npy") == {"x.pyic": "differs"}


def test_a_video_is_held_to_its_checksums():
    with video.Writer("clip.pyiv") as writer:
        for seed in range(3):
            writer.write(picture(32, 32, seed=seed))
    assert statuses("clip.pyiv") == {}
    data = bytearray(Path("clip.pyiv").read_bytes())
    data[len(data) // 2] ^= 1
    Path("clip.pyiv").write_bytes(data)
    assert statuses("clip.pyiv") == {"clip.pyiv": "damaged"}
