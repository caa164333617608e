"""The commands as a user meets them: whole processes, start-up included."""

import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from functools import partial
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import pyimgcomp
from benchmarks import datasets
from benchmarks.harness import Figure, best_times

_PROGRAM = Path(sysconfig.get_path("scripts"), "pyimgcomp")
_FILES = 12


def _run(*command: object, cores: list[int] | None = None) -> None:
    confine = None if cores is None else partial(os.sched_setaffinity, 0, cores)
    subprocess.run(list(map(str, command)), check=True, capture_output=True, preexec_fn=confine)


def run() -> Iterator[Figure]:
    calls = partial(_run, _PROGRAM, "--help"), partial(_run, sys.executable, "-c", "import click")
    ours, click = best_times(calls, 20)
    note = f"{ours * 1e3:.0f} ms"
    yield Figure("`pyimgcomp --help`", ours / click, "× importing click", at_most=2, note=note, threads=(1, 1))
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    if len(cores) >= 2:
        yield _folder_speedup(cores)


def _folder_speedup(cores: list[int]) -> Figure:
    with TemporaryDirectory() as folder:
        source, target = Path(folder, "in"), Path(folder, "out")
        source.mkdir()
        for index, image in zip(range(_FILES), cycle(datasets.images("kodak"))):
            pyimgcomp.imwrite(source / f"{index}.png", image)

        def encode(count: int) -> None:
            shutil.rmtree(target, ignore_errors=True)
            _run(_PROGRAM, "encode", source, target, "--jobs", count, cores=cores[:count])

        one, two = best_times([partial(encode, 1), partial(encode, 2)], 3)
    name = f"Encode a folder of {_FILES} PNG photographs, two cores"
    note = f"{two:.2f} s against {one:.2f} s"
    return Figure(name, one / two, "× as fast as one", at_least=1.7, note=note, threads=(2, 1))
