"""The JPEG files that the states are trained on."""

import io
from pathlib import Path

import numpy as np
from PIL import Image, ImageFilter

COPIES = 2  # JPEG files made of each picture


def sources(folder: Path) -> tuple[list[Path], list[Path]]:
    """The pictures, and every other file from a camera. The rest of those are kept to report on."""
    pictures = [path for name in ("train", "photos") for path in sorted((folder / name).glob("*.png"))]
    return pictures, sorted((folder / "jpeg/camera").glob("*.jpg"))[::2]


def as_jpeg(path: Path, like_a_camera: bool, random: np.random.Generator) -> bytes:
    """The pictures were scaled down, so they are sharper and cleaner than what a camera writes."""
    image, quality = Image.open(path).convert("RGB"), random.choice([30, 50, 60, 70, 75, 75, 80, 85, 90, 95])
    if like_a_camera:
        side = int(image.width / random.uniform(1.2, 2.5))
        left, top = random.integers(0, image.width - side, 2).tolist()
        image = image.resize(image.size, Image.Resampling.LANCZOS, (left, top, left + side, top + side))
        noise = random.normal(0, random.uniform(0.5, 5), (image.height, image.width, 4)).astype(np.float32)
        noisy = np.asarray(image) + noise[..., :1] + random.uniform(0, 0.8) * noise[..., 1:]
        image = Image.fromarray(noisy.round().clip(0, 255).astype(np.uint8))
        image = image.filter(ImageFilter.GaussianBlur(random.uniform(0.2, 0.7)))
        image = image.filter(ImageFilter.UnsharpMask(1.2, int(random.integers(0, 120)), 0))
        quality = random.choice([80, 85, 88, 90, 92, 93, 94, 95, 96, 98])
    file = io.BytesIO()
    if (rarity := random.random()) < 0.06:  # components that are not luma and chroma
        image.convert("CMYK").save(file, "JPEG", quality=int(random.choice([quality, 99])))
    elif rarity < 0.1:
        image.save(file, "JPEG", quality=100, subsampling=0)
    else:
        image.save(file, "JPEG", quality=int(quality), subsampling=int(random.choice([0, 1, 2, 2])))
    return file.getvalue()


def training_files(pictures: list[Path], photographs: list[Path]) -> list[bytes]:
    random = np.random.default_rng(0)
    files = [as_jpeg(path, copy % 2 == 1, random) for path in pictures for copy in range(COPIES)]
    files += [path.read_bytes() for path in photographs]
    return [files[index] for index in random.permutation(len(files))]
