"""Files made by other libraries, or by hand from their standards."""

import io
import struct

import png
import tifffile
from PIL import Image, ImageCms

import pyimgcomp
from tests.support import picture

ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
# Still named sRGB, but with red and green swapped.
WIDE_ICC = ICC.replace(b"rXYZ", b"????").replace(b"gXYZ", b"rXYZ").replace(b"????", b"gXYZ")
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">harbour</x:xmpmeta>'


def read(data, **options):
    return pyimgcomp.imread(io.BytesIO(data), **options)


def saved(image, file_format, **options):
    (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(
        file := io.BytesIO(), file_format, **options
    )
    return file.getvalue()


def exif_with(orientation):
    exif = Image.Exif()
    exif.update({274: orientation, 271: "Maker"})
    return exif


def as_tiff(pixels, **options):
    tifffile.imwrite(file := io.BytesIO(), pixels, **options)
    return file.getvalue()


def chunks_of(data):
    return dict(png.Reader(bytes=data).chunks())


def png_with(**chunks):
    header, *rest = png.Reader(bytes=saved(picture(16, 24), "PNG")).chunks()
    png.write_chunks(file := io.BytesIO(), [header, *((kind.encode(), body) for kind, body in chunks.items()), *rest])
    return file.getvalue()


def segment(marker, body):
    return struct.pack(">BBH", 255, marker, len(body) + 2) + body
