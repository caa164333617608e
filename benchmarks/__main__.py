"""Run the named suites, or all, and write their tables into the docs. The exit status is 1 if a target is missed."""

import argparse
import math
import sys
import time
from importlib import import_module

from benchmarks import datasets, report
from benchmarks.mode import MODE, THREADS

# "name" is the function `run` of that module, and "name.part" its function `part`. Each takes five minutes at most.
SUITES = (
    "hybrid",
    "hybrid.large",
    "hybrid.best",
    "hybrid.best_large",
    "hybrid.drawings",
    "hybrid.psnr",
    "hybrid.speed",
    "hybrid.scale",
    "jpeg",
    "lossless",
    "lossless.smallest",
    "lossless.speed",
    "lossless.quick",
    "lossless.scaling",
    "video",
    "recording",
    "vcf",
    "commands",
    "metrics",
    "pde2",
    "pde2.rates",
    "dct",
    "pde",
    "jbig",
    "comp40",
    "vq",
    "denoise",
    "denoise.speed",
    "denoise.scale",
    "restoration",
    "restoration.speed",
)


def run_suite(suite: str) -> int:
    """The number of targets missed."""
    module, _, part = suite.partition(".")
    print(f"\n## {suite}\n\n{report.TABLE_HEAD}", flush=True)
    start, figures = time.perf_counter(), []
    for figure in getattr(import_module(f"benchmarks.{module}"), part or "run")():
        if MODE.timed or not math.isnan(figure.value):
            print(figure.row(), flush=True)
            figures.append(figure)
    print(f"\n{suite} took {time.perf_counter() - start:.0f} s")
    if MODE.is_full and datasets.ROOT and not all(math.isnan(figure.value) for figure in figures):
        page = report.with_table(report.PAGE.read_text("utf-8"), suite, figures, f"Measured on {report.machine()}.")
        report.PAGE.write_text(page, "utf-8")
    return sum(figure.missed for figure in figures)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth picture of each set")
    parser.add_argument("--own-scorer", action="store_true", help="score by our SSIMULACRA 2, not PyPI's")
    parser.add_argument("--untimed", action="store_false", dest="timed", help="leave out times and memory")
    parser.add_argument("--jobs", type=int, default=THREADS, metavar="N", help="threads for what is not timed")
    options = vars(parser.parse_args())
    suites = options.pop("suites") or SUITES
    if unknown := set(suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(sorted(unknown))}; choose from {', '.join(SUITES)}")
    vars(MODE).update(options)
    data = "the reference sets" if datasets.ROOT else "scikit-image's samples (PYIMGCOMP_DATA is not set)"
    print(f"{report.machine()}; on {data}")
    missed = sum(map(run_suite, suites))
    print(f"\n{missed} targets missed")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
