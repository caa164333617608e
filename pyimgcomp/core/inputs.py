"""What a caller hands in, an array or a PIL image, in the forms that `arrays` defines."""

from pyimgcomp.core.arrays import Picture, Pixels, checked_array, checked_pixels


def as_picture(image: object) -> Picture:
    """The pixels, as `checked_pixels` gives them, with a PIL image's metadata."""
    if isinstance(image, Picture):
        return image
    if _is_pil(image):
        from pyimgcomp.core.pil import from_pil  # only now is Pillow sure to be loaded

        return from_pil(image)  # type: ignore[arg-type]
    return Picture(checked_pixels(image))


def as_pixels(image: object) -> Pixels:
    return as_picture(image).pixels


def as_array(image: object) -> Pixels:
    """An (H, W) or (H, W, C) array of any type."""
    return checked_array(as_pixels(image) if _is_pil(image) else image)


def _is_pil(image: object) -> bool:
    return hasattr(image, "getbands")
