"""Debian's Python for ARM, unpacked into a folder. Nothing outside that folder changes, and nothing needs root."""

import shlex
import shutil
import subprocess
import sys
import venv
from importlib.metadata import version
from pathlib import Path

FOLDER = Path(__file__).parents[2] / "build/aarch64"
SYSROOT = FOLDER / "sysroot"
ENVIRONMENT = FOLDER / "venv"
PYTHON_NAME = f"python{sys.version_info.major}.{sys.version_info.minor}"
SITE_PACKAGES = ENVIRONMENT / "lib" / PYTHON_NAME / "site-packages"
PYTHON = ENVIRONMENT / "bin/python"

_DEBIAN_PACKAGES = ("python3", "libpython3-dev", "libstdc++6")
_WHEELS = ("numpy", "pillow", "click", "tqdm", "scipy", "pytest")


def run(*command: object, cwd: Path | None = None, env: dict[str, str] | None = None, quiet: bool = False) -> str:
    """With `quiet`, returns what the command printed."""
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, env=env, stdout=subprocess.PIPE if quiet else None, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout or ''}This failed: {shlex.join(words)}")
    return done.stdout or ""


def unpack_debian() -> None:
    """apt works on lists and a cache of its own here, and takes the system to be an empty ARM one."""
    if not SYSROOT.exists():
        state, partial = FOLDER / "apt", FOLDER / "sysroot.partial"
        for name in ("lists", "archives"):
            (state / name / "partial").mkdir(parents=True, exist_ok=True)
        (state / "status").touch()
        (settings := state / "apt.conf").write_text(
            "#clear APT::Architectures;\n#clear APT::Update::Post-Invoke;\n#clear APT::Update::Post-Invoke-Success;\n"
            'APT::Architecture "arm64";\nAPT::Architectures { "arm64"; };\n'
            f'Dir::State "{state}";\nDir::State::status "{state}/status";\nDir::Cache "{state}";\n'
        )
        apt = ("apt-get", "-qq", "--config-file", settings)
        run(*apt, "update")
        run(*apt, "install", "--download-only", "--no-install-recommends", *_DEBIAN_PACKAGES)
        for package in sorted(state.glob("archives/*.deb")):
            run("dpkg-deb", "--extract", package, partial)
        partial.rename(SYSROOT)
        shutil.rmtree(state)
    if not (SYSROOT / "usr/bin" / PYTHON_NAME).exists():
        theirs = (SYSROOT / "usr/bin/python3").resolve().name
        sys.exit(f"Debian has {theirs} and this is {PYTHON_NAME}; try `make aarch64 PYTHON={theirs} VENV=build/venv`")


def make_environment() -> None:
    """A virtual environment with the libraries at the versions that this Python has.

    Its `python` is a script that starts the emulator, so tests can start commands with no help from the kernel.
    """
    wanted = "\n".join(f"{name}=={version(name)}" for name in _WHEELS)
    record = ENVIRONMENT / "requirements.txt"
    if record.exists() and record.read_text() == wanted:
        return
    venv.create(ENVIRONMENT, clear=True, symlinks=True)
    (ENVIRONMENT / "pyvenv.cfg").write_text(f"home = {SYSROOT}/usr/bin\ninclude-system-site-packages = false\n")
    for link in ENVIRONMENT.glob("bin/python*"):
        link.unlink()
    sysroot, program = shlex.quote(str(SYSROOT)), shlex.quote(str(SYSROOT / "usr/bin" / PYTHON_NAME))
    PYTHON.write_text(f'#!/bin/sh\nexec qemu-aarch64 -cpu cortex-a72 -L {sysroot} -0 "$0" {program} "$@"\n')
    PYTHON.chmod(0o755)
    platforms = [f"--platform=manylinux_2_{minor}_aarch64" for minor in range(17, 37)]
    install = ("install", "--quiet", "--no-compile", "--only-binary=:all:", "--target", SITE_PACKAGES, *platforms)
    run(sys.executable, "-m", "pip", *install, *wanted.split())
    record.write_text(wanted)
