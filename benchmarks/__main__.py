"""Run the suites named on the command line, or all. The exit status is 1 if a target is missed."""

import sys
from importlib import import_module

from benchmarks.harness import describe_run

SUITES = ("hybrid", "video", "vcf", "commands", "pde2", "dct", "pde", "jbig", "comp40", "vq", "restoration")


def main(names: list[str]) -> int:
    if unknown := set(names) - set(SUITES):
        sys.exit(f"no such suite: {', '.join(sorted(unknown))}; choose from {', '.join(SUITES)}")
    print(describe_run())
    missed = 0
    for name in names or SUITES:
        print(f"\n## {name}\n\n| Figure | Measured | Target | |\n|---|---|---|---|", flush=True)
        for figure in import_module(f"benchmarks.{name}").run():
            print(figure.row(), flush=True)
            missed += figure.missed
    print(f"\n{missed} targets missed")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
