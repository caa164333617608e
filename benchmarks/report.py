"""Figures, their table, and its place in docs/benchmarks.md."""

import math
import platform
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import PIL

from pyimgcomp import _native

PAGE = Path(__file__).parent.parent / "docs/benchmarks.md"
TABLE_HEAD = "| Figure | Measured | Threads, ours : peer's | Target | |\n|---|---|---|---|---|"


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""
    threads: tuple[int, ...] = ()  # of a time: ours, then the peer's if there is one

    @property
    def missed(self) -> bool:
        too_high = self.at_most is not None and not self.value <= self.at_most
        return too_high or (self.at_least is not None and not self.value >= self.at_least)

    def row(self) -> str:
        bounds = (("≤", self.at_most), ("≥", self.at_least))
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        note = f" ({self.note})" if self.note else ""
        verdict = "MISSED" if self.missed else "met" if target else ""
        value = f"{self.value:.0f}" if abs(self.value) >= 100 else f"{self.value:.3g}"
        measured = "not measured" if math.isnan(self.value) else value + self.unit
        return f"| {self.name} | {measured}{note} | {' : '.join(map(str, self.threads))} | {target} | {verdict} |"


def machine() -> str:
    description = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    named = re.search(r"model name\s*: (.+)", description)
    processor = named[1] if named else platform.processor() or platform.machine()
    return f"{processor} at level `{_native.level}`, Python {platform.python_version()}, Pillow {PIL.__version__}"


def with_table(page: str, suite: str, figures: Iterable[Figure], caption: str) -> str:
    """The page with this suite's caption and table replaced. Any text below the table stays."""
    section = "\n".join([f"## {suite}\n\n{caption}\n\n{TABLE_HEAD}", *(figure.row() for figure in figures)]) + "\n"
    old = re.search(rf"^## {re.escape(suite)}\n(\nMeasured .*\n)?(\n(\|.*\n)+)?", page, re.MULTILINE)
    return f"{page}\n{section}" if old is None else page[: old.start()] + section + page[old.end() :]
