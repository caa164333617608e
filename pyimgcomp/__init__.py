"""Exact, fast image compression and restoration.

Everything is imported on first use, so importing the package itself loads no codec.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

if TYPE_CHECKING:
    from pyimgcomp._info import info as info
    from pyimgcomp._verifying import verify as verify
    from pyimgcomp.codecs._dispatch import decode as decode
    from pyimgcomp.codecs._dispatch import encode as encode
    from pyimgcomp.codecs.jpeg import pack_jpeg as pack_jpeg
    from pyimgcomp.codecs.jpeg import unpack_jpeg as unpack_jpeg
    from pyimgcomp.core.errors import ArrayError as ArrayError
    from pyimgcomp.core.errors import ConversionWarning as ConversionWarning
    from pyimgcomp.core.errors import Error as Error
    from pyimgcomp.core.errors import FormatError as FormatError
    from pyimgcomp.core.errors import FormatWarning as FormatWarning
    from pyimgcomp.core.errors import LimitError as LimitError
    from pyimgcomp.core.errors import OptionError as OptionError
    from pyimgcomp.core.errors import TargetError as TargetError
    from pyimgcomp.core.info import Info as Info
    from pyimgcomp.files.folders import decode_folder as decode_folder
    from pyimgcomp.files.folders import encode_folder as encode_folder
    from pyimgcomp.files.reading import imread as imread
    from pyimgcomp.files.writing import imwrite as imwrite
    from pyimgcomp.restoration import denoise as denoise
    from pyimgcomp.restoration import inpaint as inpaint
    from pyimgcomp.restoration import restore as restore

_HOMES = {
    "ArrayError": "core.errors",
    "ConversionWarning": "core.errors",
    "Error": "core.errors",
    "FormatError": "core.errors",
    "FormatWarning": "core.errors",
    "Info": "core.info",
    "LimitError": "core.errors",
    "OptionError": "core.errors",
    "TargetError": "core.errors",
    "decode": "codecs._dispatch",
    "decode_folder": "files.folders",
    "denoise": "restoration",
    "encode": "codecs._dispatch",
    "encode_folder": "files.folders",
    "imread": "files.reading",
    "imwrite": "files.writing",
    "info": "_info",
    "inpaint": "restoration",
    "pack_jpeg": "codecs.jpeg",
    "restore": "restoration",
    "unpack_jpeg": "codecs.jpeg",
    "verify": "_verifying",
}
_PACKAGES = ("analysis", "codecs", "restoration", "video")

if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name in _PACKAGES:
            return import_module(f"{__name__}.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*_HOMES, *_PACKAGES, "__version__"]
