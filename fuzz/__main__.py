"""Fuzz the targets named on the command line, or all. The exit status is 1 if anything is found."""

import argparse
import hashlib
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fuzz import sanitized
from fuzz.target import FINDINGS
from fuzz.targets import NAMES, target_named

_LIMITS = ("-max_len=32768", "-timeout=20", "-rss_limit_mb=3072", "-malloc_limit_mb=1024")
_FAVOUR_QUICK_INPUTS = "-entropic_scale_per_exec_time=1"
# Progress, and the stack frames of the interpreter and the fuzzer.
_NOISE = re.compile(r"^(#\d|INFO| +#\d+ (?!.*_native/)).*\n", re.MULTILINE)


def write_seeds(name: str) -> Path:
    """A folder of the target's seeds and its mended findings."""
    folder = sanitized.WORK / "seeds" / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    mended = (path.with_suffix("").read_bytes() for path in FINDINGS.glob(f"{name}/*.outcome"))
    for seed in (*target_named(name).seeds(), *mended):
        (folder / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    return folder


def run_worker(folder: Path, name: str, modules: list[str], *arguments: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run(
        [sys.executable, "-m", "fuzz.worker", name, ",".join(modules), *_LIMITS, _FAVOUR_QUICK_INPUTS, *arguments],
        cwd=folder,
        env=sanitized.environment(),
        stderr=subprocess.STDOUT,
        stdout=subprocess.PIPE,
        text=True,
        errors="replace",
    )


def fuzz(folder: Path, name: str, modules: list[str], seeds: Path, seconds: int) -> bool:
    """Go on from the corpus that earlier runs left. Returns whether all was well."""
    corpus, findings = sanitized.WORK / "corpus" / name, sanitized.WORK / "findings" / name
    for path in (corpus, findings):
        path.mkdir(parents=True, exist_ok=True)
    options = f"-max_total_time={seconds}", f"-artifact_prefix={findings}/"
    done = run_worker(folder, name, modules, *options, str(corpus), str(seeds))
    totals = re.search(r"DONE +cov: (\d+).*?Done (\d+) runs in (\d+) second", done.stdout, re.DOTALL)
    if done.returncode or totals is None:
        print(_NOISE.sub("", done.stdout))
        print(f"{name}: FAILED; the input is in {findings}", flush=True)
        return False
    print(f"{name}: {totals[3]} s, {totals[2]} inputs, {totals[1]} edges covered, nothing found", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(prog="make fuzz ARGS=", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(NAMES))
    parser.add_argument("--seconds", type=int, default=300, help="for each target; 0 only builds (default: 300)")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="targets at a time, on a core each")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run this one input instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - set(NAMES):
        parser.error(f"no such target: {', '.join(sorted(unknown))}; choose from {', '.join(NAMES)}")
    seeds = {name: write_seeds(name) for name in arguments.targets or NAMES}
    modules = {name: sanitized.modules_for(name, seeds[name]) for name in seeds}
    folder = sanitized.build(module for needed in modules.values() for module in needed)
    if arguments.replay:
        runs = [run_worker(folder, name, modules[name], str(arguments.replay.resolve())) for name in seeds]
        print(*(run.stdout for run in runs))
        return int(any(run.returncode for run in runs))
    if arguments.seconds <= 0:
        return 0
    with ThreadPoolExecutor(max(arguments.jobs, 1)) as pool:
        passed = list(pool.map(lambda name: fuzz(folder, name, modules[name], seeds[name], arguments.seconds), seeds))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
