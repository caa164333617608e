"""What a file's header says."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Info:
    """A compressed picture's description. `options` holds the settings that the file records."""

    codec: str
    width: int
    height: int
    channels: int
    bit_depth: int
    options: dict[str, Any] = field(default_factory=dict)
    icc: bytes | None = field(default=None, repr=False)
    exif: bytes | None = field(default=None, repr=False)
