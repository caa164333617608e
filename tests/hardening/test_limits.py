"""Each row of docs/limits.md, in a process with a gibibyte of memory and a few seconds of processor time a file."""

import io
import json
import re
import struct
import sys
import zlib

import numpy as np
import pytest
from PIL import Image

import pyimgcomp
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.codecs.jpeg import _packing
from pyimgcomp.core import chunks, container, limits
from pyimgcomp.core.fields import checksum, varint, with_length
from pyimgcomp.core.metadata import ifd, png
from pyimgcomp.files.tiff import reading as tiff_reading
from tests.codecs.test_every_codec import typical
from tests.files.making import png_with, saved, segment
from tests.support import ROOT, picture, run_python
from tests.video import container_model
from tests.video.clips import record

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")

HUGE = 100_000
PHOTO = picture(16, 16)
PAST_PIXELS, PAST_METADATA = "LimitError: .*past the limit of 180,000,000", "LimitError: .*268,435,456"

CAPPED = """
import json, pathlib, resource, signal, sys, warnings
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
import PIL.Image, pyimgcomp.video
PIL.Image.MAX_IMAGE_PIXELS = None
warnings.simplefilter("ignore")
signal.signal(signal.SIGPROF, signal.default_int_handler)
outcomes = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    signal.setitimer(signal.ITIMER_PROF, 10)
    try:
        if path.suffix == ".pyiv":
            outcomes[path.name] = f"played {sum(1 for _ in pyimgcomp.video.Reader(path, threads=1))}"
        else:
            outcomes[path.name] = f"read {pyimgcomp.imread(path, stack=True, threads=1).shape}"
    except BaseException as error:
        outcomes[path.name] = f"{type(error).__name__}: {error}"
    signal.setitimer(signal.ITIMER_PROF, 0)
print(json.dumps(outcomes))
"""


def reframed(name, **fields):
    found = container.unpack(pyimgcomp.encode(typical(name), name))
    return container.pack(found._replace(frame=found.frame._replace(**fields)))


def with_chunks(listed, bands=1):
    """One exact pixel, with these chunks before its payload."""
    found = container.unpack(pyimgcomp.encode(np.zeros((1, 1), np.uint8), "lossless"))
    header = b"PYIC" + bytes([2, found.codec_id, found.codec_version]) + varint((bands - 1) << 4 | 1) + b"\1\1"
    return (body := header + listed + chunks.chunk(chunks.PAYLOAD, found.payload)) + checksum(body)


def zeros_deflated(mebibytes, wbits=zlib.MAX_WBITS):
    """The start of a stream, which is never closed."""
    deflater = zlib.compressobj(wbits=wbits)
    first, later = (deflater.compress(bytes(1 << 20)) + deflater.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    return first + later * (mebibytes - 1)


def tiff_of(tags, more=None):
    fields = {tag: ifd.Field.of(ifd.LONG, value) for tag, value in ({256: 1, 257: 1, 258: 8} | tags).items()}
    return ifd.serialize([(ifd.Directory(fields | (more or {})), [b"\0"])])


def tiff_pages_sharing(tag, kind, count, pages):
    """Every page points at the same long value."""
    value = b"\x08\0" * count if kind == ifd.SHORT else bytes(count)
    entries = {256: (3, 1, 1), 257: (3, 1, 1), 258: (3, 1, 8), 273: (4, 1, 8), 279: (3, 1, 1), tag: (kind, count, 8)}
    table = struct.pack("<H", len(entries)) + b"".join(struct.pack("<HHII", t, *entries[t]) for t in sorted(entries))
    starts = [8 + len(value) + page * (len(table) + 4) for page in range(pages)]
    links = (struct.pack("<I", start) for start in [*starts[1:], 0])
    return b"II*\0" + struct.pack("<I", starts[0]) + value + b"".join(table + link for link in links)


def packed_jpeg(payload):
    return container.pack(container.unpack(pyimgcomp.pack_jpeg(saved(PHOTO, "JPEG")))._replace(payload=payload))


def recording(width=16, height=16, tags=b"", tiles=(1, 1), first_frame=0):
    """A grey frame of 16×16, under a header that may say otherwise."""
    (payload,) = container_model.read(record([PHOTO[..., 0]]))[0].payloads
    numbers = 0, width, height, 25, 1, first_frame, 0, 0
    fields = b"".join(map(varint, numbers)) + b"".join(map(with_length, (tags, bytes([*tiles, 4, 4]), b"")))
    header, packet = container_model.MAGIC + b"\2" + with_length(fields), varint(2 + 2 * len(payload)) + payload
    return (
        header + checksum(header) + packet + checksum(header + packet)[:2] + b"\1" + checksum(header + packet + b"\1")
    )


def too_many_pixels():
    for codec in CODECS.values():
        data = pyimgcomp.encode(typical(codec.name), codec.name)
        if codec.pyic_id:
            yield codec.name, reframed(codec.name, width=HUGE, height=HUGE)
        elif codec.name == "comp40":
            yield codec.name, data.replace(b"38 26", b"%d %d" % (HUGE, HUGE))
        else:
            yield codec.name, data[:4] + struct.pack("<2I" if codec.name == "pde" else ">2I", HUGE, HUGE) + data[12:]
    yield from ((kind, b"%s %d %d 255\n0 0" % (kind.encode(), HUGE, HUGE)) for kind in ("P2", "P6"))
    header = png.chunk(b"IHDR", struct.pack(">2I5B", HUGE, HUGE, 16, 2, 0, 0, 0))
    yield "png", png.MAGIC + header + png.chunk(b"IDAT", zlib.compress(bytes(99)))
    yield "bmp", b"BM" + struct.pack("<I4xII2iHH24x", 54, 54, 40, HUGE, HUGE, 1, 24)
    yield "tiff", tiff_of({256: HUGE, 257: HUGE})
    yield "tiff tile", tiff_of({322: HUGE, 323: HUGE})
    yield "jpg", saved(PHOTO, "JPEG").replace(b"\x08\0\x10\0\x10", b"\x08\xff\0\xff\0")
    yield "gif", (gif := saved(PHOTO, "GIF"))[:6] + b"\xff" * 4 + gif[10:]
    # Bands and depth count too.
    yield "bands", reframed("lossless", width=1000, height=1000, channels=2000)
    yield "depth", reframed("lossless", depth=1 << 30)
    yield "tiff bands", tiff_of({256: 1000, 257: 1000, 277: 2000})
    yield "tiff depth", tiff_of({256: 1000, 257: 1000, 32997: 1000})
    frames = saved(PHOTO, "GIF", save_all=True, append_images=[Image.fromarray(~PHOTO)])
    yield "gif frames", frames[:6] + struct.pack("<HH", 10_000, 10_000) + frames[10:]
    frames = saved(PHOTO, "PNG", save_all=True, append_images=[Image.fromarray(~PHOTO)])
    counts = [png.chunk(b"acTL", struct.pack(">II", count, 0)) for count in (2, 1 << 30)]
    yield "png frames", frames.replace(*counts)


def cases():
    """A name, a file, and a pattern for what becomes of it."""
    yield from ((f"pixels of {name}", data, PAST_PIXELS) for name, data in too_many_pixels())
    yield "thin", reframed("hybrid", width=1, height=10**8), "LimitError: .*too thin"

    yield "most bands", pyimgcomp.encode(np.zeros((1, 1, 1 << 20), np.uint8), max_error=0), r"read \(1, 1, 1, 1048576"
    yield "more bands", with_chunks(b"", bands=(1 << 20) + 1), "LimitError: .*1,048,577 bands"
    yield "most depth", reframed("lossless", width=1, height=1, channels=1, depth=10**8), "FormatError"

    yield "most chunks", with_chunks(b"q\0" * 65535), "read"
    yield "more chunks", with_chunks(b"q\0" * 65536), "LimitError: .*65,536 chunks"

    for kind, entry in ((chunks.INDEX, b"\0" + checksum(b"")), (chunks.SPLIT, b"\0")):
        most, more = (with_chunks(chunks.chunk(kind, entry * count)) for count in (2**18, 2**20))
        yield f"most parts {kind.decode()}", most, "FormatError: .*(tiles|effort)"  # which the codec finds
        yield f"more parts {kind.decode()}", more, "LimitError: .*262,144 parts"
    yield "long part", with_chunks(chunks.chunk(chunks.INDEX, varint(1 << 35) + bytes(4))), "FormatError: .*cut short"

    def deflated(name, mebibytes):
        ending = b"\3\0" + struct.pack(">HH", (mebibytes << 20) % 65521, 1)  # an empty last block, and Adler-32
        return chunks.chunk(b"z", with_length(name) + varint(mebibytes << 20) + zeros_deflated(mebibytes) + ending)

    yield "most metadata", with_chunks(deflated(b"a", 256)), "read"
    yield "more metadata", with_chunks(deflated(b"a", 2) + deflated(b"b", 255)), PAST_METADATA
    understated = chunks.chunk(b"z", with_length(b"a") + varint(9) + zeros_deflated(2000))
    yield "understated metadata", with_chunks(understated), "FormatError: .*does not inflate"
    yield "png text", png_with(zTXt=b"a\0\0" + zeros_deflated(2000)), PAST_METADATA
    yield "png profile", png_with(iCCP=b"a\0\0" + zeros_deflated(2000)), PAST_METADATA
    yield "tiff pages with one long tag", tiff_pages_sharing(65000, ifd.UNDEFINED, 1 << 20, 5000), PAST_METADATA
    yield "tiff pages with one long list of bits", tiff_pages_sharing(258, ifd.SHORT, 1 << 19, 5000), "FormatError"
    yield "tiff pages with one long orientation", tiff_pages_sharing(274, ifd.SHORT, 1 << 19, 5000), PAST_METADATA
    yield "tiff pages with one profile", tiff_pages_sharing(34675, ifd.UNDEFINED, 1 << 20, 300), r"read \(300,"
    resources = ifd.Field(ifd.BYTE, (b"8BIM\4\4\0\0\0\0\0\x40" + bytes(64)) * 200_000)
    yield "many photoshop resources", tiff_of({}, {34377: resources}), "read"
    yield "many jpeg segments", (jpeg := saved(PHOTO, "JPEG"))[:2] + segment(0xFE, b"a") * 50_000 + jpeg[2:], "read"

    stack = tiff_of({}, {270: ifd.Field(ifd.ASCII, b"ImageJ=1\nimages=262145\n\0")}) + bytes(1 << 18)
    yield "unlisted pages", stack, "LimitError: .*262,145 pages"

    head = bytes([5 << 4 | _packing.DEFLATED]) + bytes(32)
    yield "jpeg headers", packed_jpeg(head + with_length(zeros_deflated(2000, -15))), PAST_METADATA
    head = bytes([5 << 4 | _packing.MODELLED]) + bytes(32)
    yield "jpeg pictures", packed_jpeg(head + with_length(varint(257))), "FormatError: .*from 0 to 256"

    bilevel = pyimgcomp.encode(PHOTO[..., 0] > 99, "jbig")
    yield "jbig planes", bilevel[:2] + b"\x11" + bilevel[3:], "FormatError: .*the most is 16"
    yield "jbig layers", bilevel[:1] + b"\x20" + bilevel[2:], "FormatError: .*not an image"  # JBIG has no magic

    yield "sound.pyiv", recording(), "played 1"
    yield "pixels.pyiv", recording(HUGE, HUGE), PAST_PIXELS
    yield "thin.pyiv", recording(1, 10**8), "LimitError: .*too thin"
    yield "long header.pyiv", recording(tags=bytes(16_384)), "FormatError: .*header"
    yield "many tiles.pyiv", recording(4096, 4096, tiles=(64, 2)), "FormatError: .*tile rows"
    yield "late frame.pyiv", recording(first_frame=1 << 40), "played 1"
    yield "many magics.pyiv", recording() + (container_model.MAGIC + b"\2\xff\x7f") * 20_000, "played 1"

    np.lib.format.write_array_header_1_0(
        file := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (HUGE,) * 3}
    )
    yield "npy", file.getvalue(), "FormatError: .*cut short"


def test_every_limit_holds_within_the_caps(tmp_path):
    expected = {}
    for name, data, expected[name] in cases():
        (tmp_path / name).write_bytes(data)
    outcomes = json.loads(run_python(CAPPED, tmp_path, OPENBLAS_NUM_THREADS="1"))
    assert {name: outcomes[name] for name in expected if not re.match(expected[name], outcomes[name])} == {}


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.broadcast_to(np.uint8(0), (1 << 16, 1 << 15)), {}, "2\\*\\*31 - 1 pixels"),
        (np.zeros((1, 1, (1 << 20) + 1), np.uint8), {"max_error": 0}, "1,048,576"),
        (PHOTO, {"metadata": dict.fromkeys(map(str, range(65534)), b"a")}, "65,533"),
        (PHOTO, {"metadata": dict.fromkeys(map(str, range(257)), bytes(1 << 20))}, "268,435,456"),
    ],
    ids=["pixels", "bands", "entries", "metadata"],
)
def test_what_could_not_be_read_is_not_written(image, options, message):
    with pytest.raises(pyimgcomp.LimitError, match=message):
        pyimgcomp.encode(image, **options)


def test_the_table_gives_the_limits_in_the_code():
    table = (ROOT / "docs" / "limits.md").read_text("utf-8")
    of_pyic = container.MAX_BANDS, container.MAX_PARTS, chunks.MAX_CHUNKS, chunks.MAX_METADATA
    of_jpeg = _packing.MAX_BLOCKS, _packing.MAX_DEFLATED, _packing.MAX_PICTURES, _packing.MAX_SPLITS
    for limit in (limits.MAX_PIXELS, limits.pixel_limit(None), *of_pyic, *of_jpeg, tiff_reading._MOST_UNLISTED_PAGES):
        assert f" {limit:,} " in table
