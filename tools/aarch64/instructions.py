"""Instructions executed under the emulator, whose times mean nothing."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.aarch64.system import FOLDER, PYTHON, run

_HERE = Path(__file__).parent


def table(neon: Path, portable: Path) -> str:
    """In Markdown, for two builds of the package."""
    plugin = FOLDER / "counter.so"
    major = int(re.findall(r"\d+", run("qemu-aarch64", "--version", quiet=True).partition("version")[2])[0])
    run("cc", "-O2", "-shared", "-fPIC", f"-DPLUGIN_VERSION={1 if major < 9 else 2}", _HERE / "counter.c", "-o", plugin)
    with ThreadPoolExecutor(2) as pool:
        ours, plain = pool.map(_count, (neon, portable), (plugin, plugin))
    rows = [f"| {name} | {ours[name]:,.0f} | {plain[name]:,.0f} | {plain[name] / ours[name]:.2f} |" for name in ours]
    return "\n".join(["| Instructions a pixel | NEON | Portable | Ratio |", "|---|--:|--:|--:|", *rows])


def _count(library: Path, plugin: Path) -> dict[str, float]:
    settings = {"PYTHONPATH": str(library), "QEMU_PLUGIN": str(plugin), "OPENBLAS_NUM_THREADS": "1"}
    lines = run(PYTHON, _HERE / "workloads.py", env=os.environ | settings, quiet=True).splitlines()
    # A job makes three lines: the count before it, its own count, and its pixels and name.
    jobs = zip(lines[1::3], (line.split(" ", 1) for line in lines[2::3]), strict=True)
    return {name: int(count) / int(pixels) for count, (pixels, name) in jobs}
