import json

import av
import numpy as np
import pytest

import pyimgcomp
from pyimgcomp import video
from tests.support import command, psnr
from tests.video.clips import record, scene

FRAMES = scene(12, 21, 31, channels=1)


def y4m(header, chroma_bytes):
    return header + b"".join(b"FRAME\n" + frame.tobytes() + bytes([100]) * chroma_bytes for frame in FRAMES)


@pytest.mark.parametrize(("tags", "chroma"), [(b"Ip A1:1 C420mpeg2 XCOLORRANGE=FULL", 2 * 11 * 16), (b"Cmono", 0)])
def test_y4m_through_pipes_keeps_its_header_and_samples(tags, chroma):
    source = y4m(header := b"YUV4MPEG2 W31 H21 F30000:1001 " + tags + b"\n", chroma)
    packed = command("pyimgcomp", "video", "encode", "-", "-", "--quality", 100, stdin=source)
    unpacked = command("pyimgcomp", "video", "decode", "-", "-", stdin=packed.stdout)
    assert packed.stderr + unpacked.stderr == b""
    assert unpacked.stdout.startswith(header)
    assert psnr(*(np.frombuffer(data, np.uint8) for data in (source, unpacked.stdout))) > 50
    found = json.loads(command("pyimgcomp", "info", "-", "--json", stdin=packed.stdout).stdout)
    assert (found["codec"], found["width"], found["options"]["frames"], found["options"]["fps"]) == (
        "video",
        31,
        12,
        "30000/1001",
    )


@pytest.mark.parametrize(("layout", "chroma"), [(b"422", 2 * 21 * 16), (b"444", 2 * 21 * 31)])
def test_finer_chroma_is_converted_with_a_warning(layout, chroma, tmp_path):
    (tmp_path / "in").write_bytes(y4m(b"YUV4MPEG2 W31 H21 F25:1 C" + layout + b"\n", chroma))
    with pytest.warns(pyimgcomp.ConversionWarning, match=layout.decode()):
        video.encode_file(tmp_path / "in", tmp_path / "out.pyiv")
    with video.Reader(tmp_path / "out.pyiv") as reader:
        assert [np.unique(plane).tolist() for plane in reader[11][1:]] == [[100], [100]]


def test_a_cut_y4m_keeps_its_whole_frames(tmp_path):
    done = command(
        "pyimgcomp", "video", "encode", "-", tmp_path / "a.pyiv", stdin=y4m(b"YUV4MPEG2 W31 H21 Cmono\n", 0)[:-5]
    )
    assert (done.returncode, b"frame 11 needs 651 bytes" in done.stderr) == (1, True)
    with video.Reader(tmp_path / "a.pyiv") as reader:
        assert len(reader) == 11


def test_folders_go_in_natural_order(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a note.txt").write_text("not a frame")
    for number, frame in enumerate(FRAMES):
        pyimgcomp.imwrite(tmp_path / f"in/frame{number}.png", frame)
    done = command("pyimgcomp", "video", "encode", "in", "a.pyiv", "--quality", 90, cwd=tmp_path)
    assert (done.returncode, done.stderr.count(b"\n"), b"skipped in/a note.txt" in done.stderr) == (0, 1, True)
    assert command("pyimgcomp", "video", "decode", "a.pyiv", "out", cwd=tmp_path).returncode == 0
    decoded = [pyimgcomp.imread(path) for path in sorted((tmp_path / "out").iterdir())]
    assert psnr(np.array(FRAMES), np.array(decoded)) > 40


@pytest.mark.parametrize(("name", "height"), [("a.mp4", 40), ("a.mkv", 41)])
@pytest.mark.filterwarnings("ignore:video holds 8-bit")
def test_other_containers(name, height, tmp_path):
    frames = scene(10, height)
    (tmp_path / "a.pyiv").write_bytes(record(frames, fps=12, quality=90))
    video.decode_file(tmp_path / "a.pyiv", tmp_path / name)
    with av.open(tmp_path / name) as container:
        assert psnr(np.array(frames), np.array([f.to_ndarray(format="rgb24") for f in container.decode(video=0)])) > 28
    video.encode_file(tmp_path / name, tmp_path / "b.pyiv", quality=90)
    with video.Reader(tmp_path / "b.pyiv", planes=False) as reader:
        assert reader.fps == 12
        assert psnr(np.array(frames), np.array(list(reader))) > 28


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("video encode junk old.pyiv", "junk: PyAV cannot read"),
        ("video encode a.pyiv a.pyiv", "also an input"),
        ("video decode junk old.pyiv", "not a .pyiv file"),
        ("video decode a.pyiv old.pyiv", "cannot write .pyiv"),
        ("decode a.pyiv out.png", "video decode"),
    ],
)
def test_failures_are_one_line_and_lose_nothing(arguments, message, tmp_path):
    files = {"junk": b"this is no video", "old.pyiv": b"old", "a.pyiv": record(FRAMES)}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    done = command("pyimgcomp", *arguments.split(), cwd=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert message in done.stderr.decode()
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files
