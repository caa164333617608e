"""The .pyic container alone, with the chunks that a small picture does not have."""

from collections.abc import Iterator

from fuzz.pyic import repair_pyic
from fuzz.target import Target, frozen_files
from pyimgcomp.core import container
from pyimgcomp.core.frame import Frame


def _unpack(data: bytes) -> object:
    found = container.unpack(data)
    return found._replace(parts=list(found.parts))


def _seeds() -> Iterator[bytes]:
    metadata = {"icc": bytes(200), "exif": b"II*\0", "cicp": b"\1\15\0\1", "significant_bits": b"\14"}
    for frame in (Frame(3, 2, 1, 1), Frame(300, 200, 9, 32, "f", depth=5)):
        for parts in ((), (b"one", b"two"), (b"one", b"", b"three" * 30)):
            yield container.pack(container.Container(2, 1, frame, b"head", metadata if frame.depth else {}, parts))
    yield min(frozen_files("vcf", 1), key=len)  # in container version 1


TARGETS = {"container": Target(_unpack, _seeds, repair_pyic)}
