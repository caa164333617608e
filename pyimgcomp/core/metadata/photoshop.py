"""Photoshop's image resources, in which JPEG and some other formats keep IPTC."""

import struct

from pyimgcomp.core.metadata.entries import Metadata

SIGNATURE = b"8BIM"
_IPTC = 0x404
_THUMBNAILS = (0x409, 0x40C)


def read(resources: bytes) -> Metadata:
    """IPTC, and all other resources but the thumbnail."""
    iptc, others, position = [], [], 0
    while resources.startswith(SIGNATURE, position) and position + 12 <= len(resources):
        number, name_size = struct.unpack_from(">HB", resources, position + 4)
        start = position + 6 + (name_size + 2 & ~1) + 4
        size = int.from_bytes(resources[start - 4 : start], "big")
        if start + size > len(resources):
            break
        if number == _IPTC:
            iptc.append(resources[start : start + size])
        elif number not in _THUMBNAILS:
            others.append(resources[position : start + size] + bytes(size % 2))
        position = start + size + size % 2
    return {name: b"".join(pieces) for name, pieces in (("iptc", iptc), ("photoshop", others)) if pieces}


def pop_resources(metadata: Metadata) -> bytes:
    iptc = metadata.pop("iptc", b"")
    resource = SIGNATURE + struct.pack(">H2xI", _IPTC, len(iptc)) + iptc + bytes(len(iptc) % 2)
    return resource * bool(iptc) + metadata.pop("photoshop", b"")
