"""Which codec takes a picture when none is named."""

import numpy as np
import pytest

import pyimgcomp
from tests.support import picture

RGB, DEEP, BITS = picture(16, 20), picture(16, 20, 3, np.uint16), picture(16, 20, 1, bool)


@pytest.mark.parametrize(
    ("image", "options", "codec", "bound"),
    [
        (RGB, {}, "hybrid", None),
        (RGB, {"max_error": None, "lossless": False, "stack": False}, "hybrid", None),
        (RGB, {"max_error": 0, "effort": 2}, "lossless", 0),
        (RGB, {"lossless": True}, "lossless", 0),
        (RGB, {"max_error": 3}, "lossless", 3),
        (RGB, {"max_error": 3, "cell": 16, "effort": 2}, "vcf", 3),
        (RGB, {"loss": 4}, "vcf", None),
        (RGB, {"stack": True}, "lossless", 0),
        (DEEP, {}, "lossless", 0),
        (DEEP, {"effort": 1}, "lossless", 0),
        (DEEP, {"smooth": False}, "vcf", 0),
        (DEEP, {"quality": 60}, "hybrid", None),
        (DEEP, {"psnr": 40}, "hybrid", None),
        (DEEP, {"score": 70, "tune": "eye"}, "hybrid", None),
        (DEEP, {"tune": "psnr"}, "lossless", 0),
        (DEEP, {"quality": 60, "cell": 8}, "vcf", None),
        (BITS, {}, "lossless", 0),
        (BITS, {"quality": 10}, "lossless", 0),
        (BITS, {"bpp": 4}, "vcf", 0),
        (RGB / 3, {"max_error": 0.01}, "lossless", 0.01),
        (picture(4, 5, 9).view("i1"), {"lossless": True}, "lossless", 0),
    ],
    ids=lambda value: "" if isinstance(value, np.ndarray) else str(value),
)
def test_the_default_codec(image, options, codec, bound):
    found, decoded = pyimgcomp.info(data := pyimgcomp.encode(image, **options)), pyimgcomp.decode(data)
    assert (found.codec, found.dtype, found.shape) == (codec, image.dtype, image.shape)
    assert bound is None or np.abs(decoded.astype(float) - image).max() <= bound


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (RGB / 3, {}, "float64.*max_error=0 or --lossless"),
        (RGB.view("i1"), {"quality": 50}, "int8.*max_error=0 or --lossless"),
        (picture(4, 5, 6), {}, "1 to 4 channels.*max_error=0 or --lossless"),
        (RGB / 3, {"codec": "vcf", "max_error": 0}, "float64"),
        (RGB.astype("i8"), {"lossless": True}, "int64"),
        (RGB.astype("c8"), {"lossless": True}, "complex64"),
        (RGB[None], {"lossless": True}, "stack=True"),
        (BITS, {"stack": True}, "a stack must be"),
        (RGB, {"stack": True, "quality": 50}, "quality is for single pictures"),
        (RGB, {"lossless": True, "max_error": 2}, "both set the size"),
        (RGB, {"lossless": True, "quality": 50}, "lossless and quality both"),
        (RGB, {"metadata": {"\udc80": b"1"}}, "valid Unicode"),
        (RGB, {"max_error": 2, "psnr": 30}, "both set the size"),
        (DEEP, {"quality": 50, "bpp": 1}, "both set the size"),
        (RGB, {"score": 70, "psnr": 30}, "both set the size"),
        (DEEP, {"effort": 0}, "effort"),
        (RGB, {"codec": "dct", "lossless": True}, "cannot be lossless"),
        (RGB, {"codec": "jpeg", "lossless": True}, "only for a JPEG file"),
        (RGB, {"codec": "jbig", "lossless": True}, "only for a bilevel"),
        (RGB, {"metadata": {"xmp": "text"}}, "xmp must be bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_routed_says_why(image, options, message):
    with pytest.raises(pyimgcomp.Error, match=message):
        pyimgcomp.encode(image, **options)
