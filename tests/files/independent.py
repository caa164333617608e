"""Readers that share no code with ours: pypng, tifffile, FFmpeg, and Netpbm's definition written out."""

import io
import re

import av
import numpy as np
import png
import tifffile
from PIL import Image, ImageCms, ImageOps


def read(path):
    """(H, W, 4) from 0 to 1, and how far from that a right answer may be."""
    data = path.read_bytes()
    if data.startswith(b"\x89PNG"):
        return _png(data), 1e-9
    if data.startswith((b"II", b"MM")):
        return as_rgba(tifffile.imread(path)), 1e-9
    if data.startswith(b"P"):
        return _netpbm(data)
    if data.startswith(b"\xff\xd8"):  # decoders differ, so Pillow's own, with its turning and colour management
        return as_rgba(_jpeg(data)), 1e-9
    with av.open(io.BytesIO(data), metadata_errors="ignore") as file:
        frame = next(file.decode(video=0))
    # Readers widen 5 bits to 8 in several ways; and the fourth byte of a plain 32-bit BMP is padding.
    colours = frame.to_ndarray(format="rgb24" if data.startswith(b"BM") else "rgba")
    return as_rgba(colours), 1.01 / 255 if "565" in frame.format.name else 1e-9


def as_rgba(pixels, peak=None):
    peak = peak or (1 if pixels.dtype == bool else np.iinfo(pixels.dtype).max)
    values = np.atleast_3d(pixels) / peak
    alpha = values[..., -1] if values.shape[2] % 2 == 0 else np.ones(values.shape[:2])
    return np.dstack([values[..., :3] if values.shape[2] > 2 else values[..., [0, 0, 0]], alpha])


def _png(data):
    width, height, rows, info = png.Reader(bytes=data).read()
    samples = np.array([list(row) for row in rows]).reshape(height, width, -1)
    if info["planes"] == 1 and not info["greyscale"]:
        palette = np.array([(*entry, 255)[:4] for entry in info["palette"]])
        return as_rgba(palette[samples[..., 0]], 255)
    values = as_rgba(samples, 2 ** info["bitdepth"] - 1)
    if "transparent" in info:
        values[..., 3] = (samples != info["transparent"]).any(axis=2)
    return values


def _netpbm(data):
    kind = int(data[1:2])
    words = re.sub(rb"#[^\r\n]*", b"", data).split()
    shape = int(words[2]), int(words[1]), 3 if kind % 3 == 0 else 1
    if kind == 1:
        return as_rgba(np.array(list(b"".join(words[3:]))).reshape(shape) == ord("0")), 1e-9
    if kind == 4:
        rows = np.frombuffer(data[-shape[0] * -(-shape[1] // 8) :], np.uint8).reshape(shape[0], -1)
        return as_rgba(np.unpackbits(rows, axis=1)[:, : shape[1]] == 0), 1e-9
    maxval = int(words[3])
    dtype = np.dtype(">u2" if maxval > 255 else "u1")
    size = np.prod(shape) * dtype.itemsize
    samples = np.array(list(map(int, words[4:]))) if kind < 4 else np.frombuffer(data[-size:], dtype)
    return as_rgba(samples.reshape(shape), maxval), 0.501 / np.iinfo(dtype).max


def _jpeg(data):
    image = ImageOps.exif_transpose(Image.open(io.BytesIO(data)))
    if image.mode == "CMYK" and (icc := image.info.get("icc_profile")):
        image = ImageCms.profileToProfile(image, io.BytesIO(icc), ImageCms.createProfile("sRGB"), outputMode="RGB")
    return np.asarray(image.convert("RGB"))
