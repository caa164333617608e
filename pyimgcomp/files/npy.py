"""NumPy's .npy files."""

import io
import math

import numpy as np
from numpy.lib import format as npy_format

from pyimgcomp.core.arrays import Picture, checked_samples
from pyimgcomp.core.errors import ArrayError, FormatError
from pyimgcomp.core.frame import Frame
from pyimgcomp.core.metadata.entries import LONE_BAND, Metadata
from pyimgcomp.core.omissions import Omission
from pyimgcomp.files.request import Request

MAGIC = b"\x93NUMPY"


def read(data: bytes, request: Request, stack: bool) -> Picture:
    """Three axes are rows, columns and bands, unless `stack` says that the first is depth."""
    file = io.BytesIO(data)
    try:
        is_first_version = npy_format.read_magic(file) == (1, 0)
        read_header = npy_format.read_array_header_1_0 if is_first_version else npy_format.read_array_header_2_0
        shape, is_fortran, dtype = read_header(file)
    except Exception as error:  # it is parsed as Python, which raises many types
        raise FormatError(f"the .npy header is damaged or cut short: {error}") from None
    if dtype.kind not in "buifc":
        raise ArrayError(f"the array holds {dtype}, which is no type of sample")
    if not 2 <= len(shape) <= 4 or min(shape) < 1:
        raise ArrayError(f"an array needs two to four axes, none of them empty; the shape is {shape}")
    size, found = math.prod(shape) * dtype.itemsize, len(data) - file.tell()
    if found < size:
        raise FormatError(f"the .npy array needs {size} bytes, found {found}; the file is cut short")
    stack = len(shape) == 4 or (stack and len(shape) == 3)
    array = np.frombuffer(data, dtype, math.prod(shape), file.tell()).reshape(shape, order="F" if is_fortran else "C")
    request.admit(Frame.of(array, stack))
    samples = checked_samples(array, stack)
    omitted = (Omission("further arrays", True),) * data.startswith(MAGIC, file.tell() + size)
    return Picture(
        samples, metadata={LONE_BAND: b"1"} if samples.ndim < array.ndim else {}, stack=stack, omitted=omitted
    )


def serialize(picture: Picture, metadata: Metadata) -> bytes:
    is_lone = metadata.pop(LONE_BAND, None) and picture.pixels.ndim == 2 + picture.stack
    file = io.BytesIO()
    np.save(file, picture.pixels[..., None] if is_lone else picture.pixels, allow_pickle=False)
    return file.getvalue()
