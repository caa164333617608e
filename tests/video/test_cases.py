"""Files as cameras and editors write them, into .pyiv and out again."""

import io
import warnings
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

import pyimgcomp
from pyimgcomp import ConversionWarning, FormatError, FormatWarning, video
from tests.support import picture, psnr
from tests.video import container_model
from tests.video.clips import record
from tests.video.foreign import RED, card, cards, make, watch

OUTPUTS = ["out.mp4", "out.mkv", "out"]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def encode(source, **options):
    video.encode_file(source, "x.pyiv", quality=90, effort=3, **options)


def shown(output):
    video.decode_file("x.pyiv", output)
    if "." in output:
        return watch(output).frames
    return [pyimgcomp.imread(path) for path in sorted(Path(output).iterdir())]


def times():
    with video.Reader("x.pyiv") as reader:
        return reader.times.tolist()


def assert_colours(frame, levels=6):
    found = np.array([frame[6, 6], frame[-6, 6], frame[-6, -6]], int).reshape(3, -1)
    wanted = np.array([RED, (0, 0, 0), (255, 255, 255)])
    assert np.abs(found - wanted).max() <= levels


@pytest.mark.parametrize("output", OUTPUTS)
def test_the_control(output):
    encode(make("plain.mp4", cards(6)))
    assert times() == pytest.approx(np.arange(6) / 10)
    assert psnr(np.array(watch("plain.mp4").frames), np.array(shown(output))) > 36


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.ts", "out.flv", "out.webm", "out.wmv"])
def test_each_frame_keeps_its_time(output):
    taken = [0, 0.1, 0.2, 0.237, 1.3, 2.3, 9.999, 20]
    encode(make("variable.mp4", cards(8), taken))
    assert times() == pytest.approx(taken, abs=1e-3)
    video.decode_file("x.pyiv", output)
    assert watch(output).times == pytest.approx(taken, abs=1e-3)


@pytest.mark.parametrize("output", ["out.y4m", "out", "out.avi", "out.mpg"])
def test_an_output_without_free_times_says_so(output):
    with video.Writer("x.pyiv", fps=10) as writer:
        for time in (0, 0.1, 0.237, 3):
            writer.write(card(0), time)
    with pytest.warns(ConversionWarning, match="MP4 and MKV keep them"):
        assert len(shown(output)) == 4


def test_rounded_stamps_of_an_even_rate_cost_nothing():
    encode(make("ntsc.mkv", cards(40), fps=Fraction(30000, 1001)))
    segments = container_model.read(Path("x.pyiv").read_bytes())
    assert {drift for segment in segments for _, drift in segment.notes} == {0}


def test_fps_gives_a_file_a_new_rate():
    encode(make("variable.mp4", cards(3), [0, 1, 5]), fps=4)
    assert times() == [0, 0.25, 0.5]


@pytest.mark.parametrize("output", [*OUTPUTS, "out.wmv", "out.mpg", "out.webm"])
@pytest.mark.parametrize("tags", [{"matrix": "ITU709"}, {"full": True}, {"matrix": "ITU709", "full": True}], ids=str)
def test_the_matrix_and_range_are_used(tags, output):
    encode(make("tagged.mp4", cards(3), **tags))
    assert_colours(shown(output)[-1])
    with video.Reader("x.pyiv", planes=False) as reader:
        assert (reader.matrix, reader.full_range) == ("bt709" if "matrix" in tags else None, "full" in tags)
        assert_colours(reader[0])


def test_y4m_says_that_it_has_no_matrix():
    encode(make("tagged.mp4", cards(1), matrix="ITU709"))
    with pytest.warns(ConversionWarning, match="bt709"):
        video.decode_file("x.pyiv", "out.y4m")


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize(
    "kind",
    [
        {"codec": "libx264rgb", "pixels": "rgb24"},
        {"codec": "mjpeg", "pixels": "yuvj422p"},
        {"codec": "ffv1", "pixels": "yuv444p10le"},
        {"codec": "ffv1", "pixels": "yuv422p", "full": True, "matrix": "ITU709"},
    ],
    ids=lambda kind: kind["pixels"],
)
def test_converted_sources_keep_their_blacks_and_whites(kind, output):
    with pytest.warns(ConversionWarning, match="was converted"):
        encode(make("source.mkv", cards(2), **kind))
    assert_colours(shown(output)[0], 4)


@pytest.mark.parametrize("output", [*OUTPUTS, "out.y4m", "out.ts"])
@pytest.mark.parametrize("degrees", [90, 180, -90])
def test_rotation(degrees, output):
    encode(make("turned.mp4", cards(2), prepare=lambda _, stream: stream.set_display_rotation(degrees)))
    with video.Reader("x.pyiv") as reader:
        assert (reader.rotation, reader.mirrored, reader.width) == (degrees % 360, False, 64)
    assert psnr(np.rot90(card(1), degrees // 90), shown(output)[1]) > 28


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ((-1, 0, 0, 1), lambda frame: frame[:, ::-1]),
        ((1, 0, 0, -1), lambda frame: frame[::-1]),
        ((0, 1, 1, 0), lambda frame: frame.swapaxes(0, 1)),
        ((0, -1, -1, 0), lambda frame: frame[::-1, ::-1].swapaxes(0, 1)),
    ],
)
def test_mirrors(matrix, expected):
    a, b, c, d = (entry << 16 for entry in matrix)
    entries = [a, b, 0, c, d, 0, 0, 0, 1 << 30]
    encode(make("mirrored.mp4", cards(1), prepare=lambda _, stream: stream.set_display_matrix(entries)))
    assert psnr(expected(card(0)), shown("out")[0]) > 28


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.y4m"])
def test_a_pixels_shape(output):
    encode(
        make("wide.mp4", cards(2), prepare=lambda _, s: setattr(s.codec_context, "sample_aspect_ratio", Fraction(2)))
    )
    assert shown(output)[0].shape == (48, 64, 3)
    assert watch(output).aspect == 2
    assert shown("out")[0].shape == (48, 128, 3)


@pytest.mark.parametrize("order", ["top", "bottom"])
def test_the_field_order_is_kept_or_its_loss_is_named(order):
    with video.Writer("x.pyiv", field_order=order) as writer:
        for frame in cards(3):
            writer.write(frame)
    for output in ("out.mp4", "out.mkv", "out.y4m", "out.mpg"):
        video.decode_file("x.pyiv", output)
        assert watch(output).fields == order
        encode(output)
        with video.Reader("x.pyiv") as reader:
            assert reader.field_order == order
    for output in ("out", "out.wmv"):
        with pytest.warns(ConversionWarning, match="field order"):
            video.decode_file("x.pyiv", output)


def test_sound_does_not_go_in_silence():
    def add_sound(file, _):
        stream = file.add_stream("aac", rate=8000, layout="mono")
        sound = av.AudioFrame.from_ndarray(np.zeros((1, 2048), np.float32), "fltp", "mono")
        sound.sample_rate, sound.pts = 8000, 0
        file.mux([*stream.encode(sound), *stream.encode()])

    with pytest.warns(ConversionWarning, match="sound"):
        encode(make("sound.mp4", cards(3), prepare=add_sound))
    assert len(times()) == 3


def test_a_bad_frame_is_skipped(tmp_path):
    data = bytearray(make(tmp_path / "bad.avi", cards(6), codec="mjpeg", pixels="yuvj420p").read_bytes())
    with av.open(tmp_path / "bad.avi") as file:
        third = [bytes(packet) for packet in file.demux()][2]
    data[data.index(third) : data.index(third) + len(third)] = bytes(len(third))
    (tmp_path / "bad.avi").write_bytes(data)
    with pytest.warns(FormatWarning, match="skipped a damaged frame after 2"):
        encode("bad.avi")
    assert times() == pytest.approx([0, 0.1, 0.3, 0.4, 0.5])


def snapshots(folder, frames):
    folder.mkdir()
    for number, frame in enumerate(frames):
        pyimgcomp.imwrite(folder / f"{number}.jpg", frame)
    return folder


def test_an_empty_snapshot_is_skipped(tmp_path):
    (snapshots(tmp_path / "in", cards(5)) / "2.jpg").write_bytes(b"")
    with pytest.warns(FormatWarning, match=r"skipped .*2\.jpg"):
        encode("in", fps=1)
    assert times() == [0, 1, 3, 4]


@pytest.mark.parametrize("output", [*OUTPUTS, "out.ts"])
def test_each_frame_keeps_its_size(output, tmp_path):
    frames = [*cards(3), *cards(3, 96, 128), *cards(2)]
    parts = [make(io.BytesIO(), frames[a:b], container="mpegts").getvalue() for a, b in ((0, 3), (3, 6), (6, 8))]
    (tmp_path / "sizes.ts").write_bytes(b"".join(parts))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is damaged")  # the joins break the stream's counters
        encode("sizes.ts")
    assert times() == pytest.approx(np.arange(8) / 10)
    found = shown(output)
    assert [frame.shape for frame in found] == [frame.shape for frame in frames]
    assert min(map(psnr, frames, found)) > 28


@pytest.mark.parametrize("output", ["out.y4m", "out.avi"])
def test_an_output_of_one_size_gets_the_largest(output, tmp_path):
    (tmp_path / "x.pyiv").write_bytes(record([card(0)[::2, ::2], card(0)], quality=90))
    with pytest.warns(ConversionWarning, match="all became 64x48"):
        found = shown(output)
    assert len(found) == 2
    assert_colours(found[0], 8)


@pytest.mark.parametrize("output", [*OUTPUTS, "out.y4m", "out.avi"])
def test_snapshots_that_are_grey_at_night(output, tmp_path):
    encode(snapshots(tmp_path / "in", [card(0)[..., 1], card(1)[..., 1], card(2), card(3)[..., 1]]))
    night, _, day, later = shown(output)
    assert_colours(day)
    for frame in (night, later):
        assert np.abs(np.reshape([frame[6, 6], frame[-6, 6], frame[-6, -6]], (3, -1)) - [[40], [0], [255]]).max() <= 3


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.wmv"])
def test_a_grey_recording_keeps_its_full_range(output, tmp_path):
    ramp = np.arange(256, dtype=np.uint8)[None].repeat(16, axis=0)
    (tmp_path / "x.pyiv").write_bytes(record([ramp] * 2, quality=95))
    assert np.abs(shown(output)[1][8].astype(int) - ramp[8, :, None]).max() <= 3


@pytest.mark.parametrize(
    ("name", "settings", "keeps_some"),
    [
        ("cut.mp4", {}, False),
        ("cut.mp4", {"muxing": {"movflags": "faststart"}}, True),
        ("cut.mp4", {"muxing": {"movflags": "frag_every_frame+empty_moov"}}, True),
        ("cut.mkv", {}, True),
        ("cut.avi", {"codec": "mjpeg", "pixels": "yuvj420p"}, True),
    ],
)
@pytest.mark.filterwarnings("ignore::pyimgcomp.FormatWarning")
def test_a_cut_file_is_named_as_one_and_its_frames_are_kept(name, settings, keeps_some, tmp_path):
    frames = [picture(48, 64, seed=seed) for seed in range(20)]
    encode(whole := make(tmp_path / name, frames, **settings))
    (tmp_path / "x.pyiv").unlink()
    whole.write_bytes(whole.read_bytes()[: whole.stat().st_size // 2])
    with pytest.raises(FormatError, match=f"{name}: the file is cut short") as caught:
        encode(name)
    assert (tmp_path / "x.pyiv").exists() == keeps_some
    if keeps_some:
        assert 5 <= len(times()) < 20
        assert f"the {len(times())} frames" in str(caught.value)


@pytest.mark.parametrize("extension", ["m2ts", "mpg", "wmv", "avi", "ts", "flv", "mov", "m4v", "webm"])
@pytest.mark.parametrize(("fps", "size"), [(25, (96, 128)), ("30000/1001", (47, 63))])
def test_outputs_lose_nothing_visible(extension, fps, size, tmp_path):
    view = picture(size[0], size[1] + 40)
    (tmp_path / "x.pyiv").write_bytes(record([view[:, n * 5 :][:, : size[1]] for n in range(8)], fps=fps, effort=1))
    video.decode_file("x.pyiv", f"out.{extension}")
    with av.open(f"out.{extension}") as file, video.Reader("x.pyiv", planes=True) as reader:
        lumas = [np.frombuffer(f.planes[0], np.uint8).reshape(size[0], -1)[:, : size[1]] for f in file.decode(video=0)]
        assert psnr(np.array([planes[0] for planes in reader]), np.array(lumas)) > 42
