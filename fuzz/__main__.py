"""Fuzz the targets named on the command line, or all. The exit status is 1 if anything is found."""

import argparse
import hashlib
import re
import subprocess
import sys
from pathlib import Path

from fuzz import sanitized
from fuzz.targets import TARGETS

_LIMITS = ("-max_len=8192", "-timeout=20", "-rss_limit_mb=3072", "-malloc_limit_mb=1024")
_FAVOUR_QUICK_INPUTS = "-entropic_scale_per_exec_time=1"
# Progress, and the stack frames of the interpreter and the fuzzer.
_NOISE = re.compile(r"^(#\d|INFO| +#\d+ (?!.*_native/)).*\n", re.MULTILINE)


def run_worker(folder: Path, name: str, *arguments: str) -> "subprocess.CompletedProcess[str]":
    command = [sys.executable, "-m", "fuzz.worker", name, *_LIMITS, _FAVOUR_QUICK_INPUTS, *arguments]
    environment = sanitized.environment()
    return subprocess.run(
        command,
        cwd=folder,
        env=environment,
        stderr=subprocess.STDOUT,
        stdout=subprocess.PIPE,
        text=True,
        errors="replace",
    )


def fuzz(folder: Path, name: str, seconds: int) -> bool:
    """Go on from the corpus that earlier runs left. Returns whether all was well."""
    corpus, findings = sanitized.WORK / "corpus" / name, sanitized.WORK / "findings" / name
    for path in (corpus, findings):
        path.mkdir(parents=True, exist_ok=True)
    for seed in TARGETS[name].seeds():
        (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    done = run_worker(folder, name, f"-max_total_time={seconds}", f"-artifact_prefix={findings}/", str(corpus))
    totals = re.search(r"DONE +cov: (\d+).*?Done (\d+) runs in (\d+) second", done.stdout, re.DOTALL)
    if done.returncode or totals is None:
        print(_NOISE.sub("", done.stdout))
        print(f"{name}: FAILED; the input is in {findings}", flush=True)
        return False
    print(f"{name}: {totals[3]} s, {totals[2]} inputs, {totals[1]} edges covered, nothing found", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(prog="make fuzz ARGS=", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=int, default=300, help="for each target; 0 only builds (default: 300)")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run this one input instead")
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - set(TARGETS):
        parser.error(f"no such target: {', '.join(sorted(unknown))}; choose from {', '.join(TARGETS)}")
    folder, names = sanitized.build(), arguments.targets or list(TARGETS)
    if arguments.replay:
        runs = [run_worker(folder, name, str(arguments.replay.resolve())) for name in names]
        print(*(run.stdout for run in runs))
        return int(any(run.returncode for run in runs))
    failures = [name for name in names if arguments.seconds > 0 and not fuzz(folder, name, arguments.seconds)]
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
