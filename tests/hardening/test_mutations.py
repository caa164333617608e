"""The fuzzer's targets under quick seeded mutation, and the inputs that it has found."""

import random
from pathlib import Path

import pytest

import pyimgcomp
from fuzz.targets import TARGETS, drawing, repair_pyic

FINDINGS = sorted(Path(__file__).parent.glob("findings/*/*"))


def mutate(data, rng):
    mutant = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = int(len(mutant) * rng.random() ** 2)  # mostly near the header
        piece = rng.choice([b"\0", b"\xff", b"\x7f\xff\xff\xff", b"9", rng.randbytes(1), rng.randbytes(8), b""])
        mutant[at : at + rng.choice([len(piece), len(piece), 0, 1, 16])] = piece
    return bytes(mutant)


@pytest.mark.parametrize("name", TARGETS)
def test_mutants_parse_or_are_refused(name):
    target, rng = TARGETS[name], random.Random(0)
    seeds = list(target.seeds())
    for seed in seeds:
        assert target.repair is None or target.repair(seed) == seed
    for _ in range(400):
        target.run(mutate(rng.choice(seeds), rng))


def test_repair_lets_a_changed_payload_through():
    data = pyimgcomp.encode(drawing(8, 8), "vcf", icc=b"profile")
    longer = data[:-4] + b"more" + data[-4:]
    with pytest.raises(pyimgcomp.FormatError, match="checksum"):
        pyimgcomp.info(longer)
    assert pyimgcomp.info(repair_pyic(longer)).icc == b"profile"


@pytest.mark.parametrize("path", FINDINGS, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_finding_stays_mended(path):
    TARGETS[path.parent.name].run(path.read_bytes())
