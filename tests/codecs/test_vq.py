import numpy as np
import pytest

import pyimgcomp
from pyimgcomp.codecs import vq
from tests.support import command, picture, psnr, sample

TEXT = "2,1,2,0,10,20,1,30,40;\n1,1,1,0,255;\n"
BOOKS = [vq.Codebook([[[10, 20]], [[30, 40]]]), vq.Codebook([[[255]]])]


def model_assign(image, vectors):
    _, height, width = vectors.shape
    padded = np.pad(image, [(0, -len(image) % height), (0, -image.shape[1] % width)], "edge").astype(int)
    blocks = padded.reshape(len(padded) // height, height, -1, width).swapaxes(1, 2)
    return np.array([((row[:, None] - vectors) ** 2).sum(axis=(2, 3)).argmin(axis=1) for row in blocks])


@pytest.mark.parametrize("block", [(1, 1), (1, 2), (3, 1), (2, 2), (3, 5), (4, 4), (8, 8)], ids=str)
@pytest.mark.parametrize("size", [1, 5, 300])
@pytest.mark.parametrize("levels", [3, 256])
def test_assign_equals_a_numpy_model(block, size, levels):
    rng = np.random.default_rng(size)
    image = picture(75, 93, 1) if levels > 3 else rng.integers(0, levels, (75, 93), np.uint8)  # few levels: many ties
    vectors = (rng.integers(0, levels, (size, 1, 1)) + rng.integers(-1, 2, (size, *block))).clip(0, 255)
    np.testing.assert_array_equal(vq.Codebook(vectors).assign(image), model_assign(image, vectors))


def test_distances_too_large_for_the_quick_search():
    rng = np.random.default_rng(0)
    image, vectors = rng.integers(0, 256, (16, 48), np.uint8), rng.integers(0, 2, (5000, 16, 16)) * 255
    np.testing.assert_array_equal(vq.Codebook(vectors).assign(image), model_assign(image, vectors))


def test_colour_goes_channel_by_channel():
    image = picture(21, 30)
    book = vq.train([image], 16, (2, 4))
    expected = np.dstack([book.quantize(image[..., channel]) for channel in range(3)])
    np.testing.assert_array_equal(book.quantize(image), expected)
    np.testing.assert_array_equal(
        pyimgcomp.decode(pyimgcomp.encode(image, "vq", codebook=book), codebook=book), expected
    )


@pytest.mark.parametrize("block", [(1, 2), (4, 4)], ids=str)
@pytest.mark.parametrize("init", ["k-means++", "random"])
def test_training_depends_on_the_seed_alone(block, init):
    images = [picture(300, 400, 1), sample("grey", "L")]
    books = [
        vq.train(images, 50, block, seed, init=init, threads=threads) for seed, threads in [(1, 1), (1, 3), (2, 1)]
    ]
    assert books[0] == books[1] != books[2]
    assert (books[0].vectors.shape, books[0].vectors.dtype) == ((50, *block), np.uint8)


def test_training_ends_on_its_clusters_rounded_means_and_beats_the_original_method():
    image = sample("coffee", "L")
    book = vq.train([image], 64, (2, 2), rounds=500)
    blocks, labels = image.reshape(len(image) // 2, 2, -1, 2).swapaxes(1, 2), book.assign(image)
    np.testing.assert_array_equal(book.vectors, [np.floor(blocks[labels == k].mean(axis=0) + 0.5) for k in range(64)])
    assert psnr(image, book.quantize(image)) > psnr(image, vq.train([image], 64, (2, 2), init="random").quantize(image))


@pytest.mark.parametrize("block", [(1, 1), (2, 2)], ids=str)
def test_more_vectors_than_distinct_blocks(block):
    image = np.zeros((400, 400), np.uint8)
    image[::100, ::100] = np.arange(1, 17).reshape(4, 4)
    book = vq.train([image], 20, block)
    assert book.size == vq.train([image[:2, :2]], 20, block, init="random").size == 20
    np.testing.assert_array_equal(book.quantize(image), image)


def test_a_missing_or_wrong_codebook_is_named(tmp_path):
    data = pyimgcomp.encode(picture(9, 9, 1), "vq", codebook=BOOKS[0])
    assert pyimgcomp.info(data).options == {"size": 2, "block": (1, 2), "codebook": BOOKS[0].fingerprint}
    for options in ({}, {"codebook": BOOKS[1]}):
        with pytest.raises(pyimgcomp.FormatError, match=f"2 vectors of 1x2 with fingerprint {BOOKS[0].fingerprint}"):
            pyimgcomp.decode(data, **options)
    (tmp_path / "book").write_text(TEXT)
    assert pyimgcomp.encode(picture(9, 9, 1), "vq", codebook=tmp_path / "book", block="1x2") == data
    np.testing.assert_array_equal(
        pyimgcomp.decode(data, codebook=tmp_path / "book"), BOOKS[0].quantize(picture(9, 9, 1))
    )
    with pytest.raises(pyimgcomp.OptionError, match="2 of 1x2, 1 of 1x1"):
        pyimgcomp.encode(picture(9, 9, 1), "vq", codebook=tmp_path / "book")


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("\n", "\n \t\n\n").replace(",", " , ").encode(),
        TEXT.replace(",", ",\u00a0").encode(),
        TEXT.rstrip().encode(),
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
    ],
)
def test_an_edited_file_reads_the_same_and_takes_more(content, tmp_path):
    (tmp_path / "book").write_bytes(content)
    assert vq.read_codebooks(tmp_path / "book") == BOOKS
    vq.write_codebooks(tmp_path / "book", BOOKS, append=True)
    assert vq.read_codebooks(tmp_path / "book") == BOOKS * 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2,1,1,0,10,1,x;", "field 7: 'x'"),
        ("2,1,1,0,1 0,1,2;", "field 5: '1 0'"),
        ("2,1,1,0,-1,1,2;", "field 5: '-1'"),
        ("2,1,1,0,,1,2;", "field 5: ''"),
        ("2,1,1,0,256,1,2;", "field 5: .*0 to 255, found 256"),
        ("2,1,1,0,10,2,2;", "field 6: expected the index 1"),
        ("2,1,1,0,10,1;", "field 7: .*need 7 fields, found 6"),
        ("1,1,1,0,10,1;", "field 6: .*need 5 fields, found 6"),
        ("2,1,1,0,10,1,2", "field 7: .*';'"),
        ("0,1,1;", "field 1: the size is 0"),
        ("60000,64,64,0;", "field 5"),
    ],
)
def test_a_broken_file_gives_its_line_and_field(line, message, tmp_path):
    (tmp_path / "book").write_text(TEXT + line)
    with pytest.raises(pyimgcomp.FormatError, match=f"book: line 3, {message}"):
        vq.read_codebooks(tmp_path / "book")


def test_the_train_command_appends_and_skips_other_files(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/notes.txt").write_text("not a picture")
    pyimgcomp.imwrite(tmp_path / "in/a.pgm", picture(24, 24, 1))
    done = command(
        "pyimgcomp", "vq", "train", "in", "book", "--sizes", "3,5", "--blocks", "2x4", "--seed", 4, cwd=tmp_path
    )
    assert done.stderr.startswith(b"skipped in/notes.txt")
    assert command("pyimgcomp", "vq", "train", "in", "book", cwd=tmp_path).returncode == 0
    first, _, *defaults = vq.read_codebooks(tmp_path / "book")
    assert first == vq.train([picture(24, 24, 1)], 3, (2, 4), seed=4)
    blocks = [(1, 1), (1, 2), (2, 2), (2, 4), (4, 4), (8, 4), (8, 8)]
    assert [book.vectors.shape for book in defaults] == [(size, *b) for b in blocks for size in range(100, 900, 100)]
