"""The fuzzer's targets under quick seeded mutation, and the inputs that it has found."""

import random

import pytest

import pyimgcomp
from fuzz import sanitized
from fuzz.outcome import outcome
from fuzz.pyic import repair_pyic
from fuzz.target import FINDINGS, FROZEN
from fuzz.targets import NAMES, target_named
from pyimgcomp.codecs._table import CODECS
from pyimgcomp.core import container
from pyimgcomp.core.frame import Frame

FOUND = sorted(path for path in FINDINGS.glob("*/*") if path.suffix != ".outcome")


def mutate(data, rng):
    mutant = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = int(len(mutant) * rng.random() ** 2)  # mostly near the header
        piece = rng.choice([b"\0", b"\xff", b"\x7f\xff\xff\xff", b"9", rng.randbytes(1), rng.randbytes(8), b""])
        mutant[at : at + rng.choice([len(piece), len(piece), 0, 1, 16])] = piece
    return bytes(mutant)


@pytest.mark.parametrize("name", NAMES)
def test_mutants_parse_or_are_refused(name):
    target, rng = target_named(name), random.Random(0)
    seeds = list(target.seeds())
    assert any(not isinstance(target.run(seed), Exception) for seed in seeds)
    for seed in seeds:
        assert target.repair is None or target.repair(seed) == seed
    for _ in range(400):
        target.run(mutate(rng.choice(seeds), rng))


def test_every_version_of_every_codec_is_seeded():
    seeds = [seed for name in NAMES for seed in target_named(name).seeds() if seed.startswith(container.MAGIC)]
    wanted = {(c.pyic_id, version) for c in CODECS.values() if c.pyic_id for version in range(1, c.version + 1)}
    assert wanted <= set(map(container.codec_of, seeds))


def contents(data):
    found = container.unpack(data)
    return [found.payload, *found.parts]


def packed(*parts):
    return container.pack(container.Container(2, 1, Frame(3, 2, 1, 8), b"head", {"icc": b"profile"}, parts))


@pytest.mark.parametrize(
    "data", [(FROZEN / "vcf-1.exact.pyic").read_bytes(), packed(), packed(b"one", b"two")], ids=len
)
@pytest.mark.parametrize("ending", [b"", b"abc", b"long" * 99], ids=len)
def test_repair_lets_a_changed_payload_through(data, ending):
    *others, last = contents(data)
    changed = data[:-7] + ending + data[-4:]
    with pytest.raises(pyimgcomp.FormatError):
        contents(changed)
    assert contents(repair_pyic(changed)) == [*others, last[:-3] + ending]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (b"head", b"HEAD", [b"HEAD", b"one", b"two", b"three"]),
        (b"two", b"TWO", [b"head", b"one", b"TWO", b"three"]),
        (b"three", b"three" * 50, [b"head", b"one", b"two", b"three" * 50]),
        (b"wothree", b"", [b"head", b"one", b"t", b""]),
    ],
)
def test_repair_lets_changed_parts_through(old, new, expected):
    changed = packed(b"one", b"two", b"three").replace(old, new)
    with pytest.raises(pyimgcomp.FormatError):
        contents(changed)
    assert contents(repair_pyic(changed)) == expected


def test_a_target_needs_only_its_own_cores(tmp_path):
    (tmp_path / "seed").write_bytes(next(target_named("jbig").seeds()))
    modules = sanitized.modules_for("jbig", tmp_path)
    assert "pyimgcomp._native.jbig.progressive" in modules  # which no seed reaches
    assert not [name for name in modules if ".blocks" in name or ".vcf" in name]


@pytest.mark.parametrize("path", FOUND, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_finding_stays_mended(path):
    """A stray read seldom crashes, but it changes the pixels or the refusal."""
    recorded = path.with_name(f"{path.name}.outcome").read_text().strip()
    assert outcome(path.parent.name, path.read_bytes()) == recorded
