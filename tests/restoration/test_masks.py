"""Masks as editors save them."""

import numpy as np
import pytest
from PIL import Image

from pyimgcomp import ArrayError, inpaint
from pyimgcomp.restoration import drawn_mask
from tests.support import picture

SCRATCH = np.zeros((40, 50), bool)
SCRATCH[10:13, 5:45] = SCRATCH[2:38, 20:22] = True
WIDE = ~np.pad(np.ones((20, 20), bool), ((10, 10), (15, 15)))
SCRATCHED = np.where(SCRATCH[..., None], np.uint8(255), picture(40, 50))


def layer(colours, alpha):
    colours = np.broadcast_to(colours, (40, 50, np.shape(colours)[-1]))
    return np.dstack([colours, np.broadcast_to(alpha, (40, 50))]).astype(np.uint8)


DRAWINGS = {
    "white_on_black": SCRATCH[..., None] * np.uint8([255, 255, 255]),
    "white_on_opaque_black": layer(SCRATCH[..., None] * [255, 255, 255], 255),
    "white_on_a_translucent_sheet": layer(SCRATCH[..., None] * [255, 255, 255], 128),
    "white_on_black_with_a_clear_margin": layer(SCRATCH[..., None] * [255, 255, 255], 255 * (np.arange(50) > 2)),
    "black_on_clear": layer([0, 0, 0], 255 * SCRATCH),
    "black_on_clear_white": layer(~SCRATCH[..., None] * [255, 255, 255], 255 * SCRATCH),
    "white_on_clear": layer([255, 255, 255], 255 * SCRATCH),
    "grey_on_clear": layer([40], 255 * SCRATCH),
    "translucent_red": layer([255, 0, 0], 100 * SCRATCH),
    "many_colours": layer(np.random.default_rng(0).integers(0, 256, (40, 50, 3)), 255 * SCRATCH),
    "two_opacities": layer([0, 0, 200], SCRATCH * np.where(np.arange(50) < 30, 255, 64)),
    "erased": layer(SCRATCHED, 255 * ~SCRATCH),
    "erased_and_blanked": layer(SCRATCHED * ~SCRATCH[..., None], 255 * ~SCRATCH),
    "half_erased": layer(SCRATCHED, 255 - 100 * SCRATCH),
    "erased_in_a_black_sheet": layer([0, 0, 0], 255 * ~SCRATCH),
}


@pytest.mark.parametrize("name", DRAWINGS)
def test_every_way_marks_the_same(name):
    drawing = DRAWINGS[name]
    for image in (SCRATCHED, SCRATCHED / 255, SCRATCHED[..., 1]):
        for drawn in (drawing, drawing * np.uint16(257), Image.fromarray(drawing)):
            np.testing.assert_array_equal(drawn_mask(drawn, image), SCRATCH)
    np.testing.assert_array_equal(inpaint(SCRATCHED, drawing), inpaint(SCRATCHED, SCRATCH))


def test_strokes_and_holes_may_cover_most_of_the_picture():
    for drawing in (layer([255, 0, 0], 255 * WIDE), layer(SCRATCHED, 255 * ~WIDE)):
        np.testing.assert_array_equal(drawn_mask(drawing, SCRATCHED), WIDE)


def test_the_pictures_own_transparency_is_no_hole():
    alpha = np.where(np.arange(50) > 46, 0, 255)
    np.testing.assert_array_equal(drawn_mask(layer(SCRATCHED, alpha * ~SCRATCH), layer(SCRATCHED, alpha)), SCRATCH)


@pytest.mark.parametrize("drawing", [layer([255, 255, 255], 0), layer([0, 0, 0], 255)], ids=["clear", "black"])
def test_a_blank_drawing_is_warned_of(drawing):
    with pytest.warns(UserWarning, match="selects nothing"):
        np.testing.assert_array_equal(inpaint(SCRATCHED, drawing), SCRATCHED)


def test_another_size_is_refused():
    with pytest.raises(ArrayError, match="the mask is 50x9, but the image is 50x40"):
        drawn_mask(SCRATCH[:9], SCRATCHED)
