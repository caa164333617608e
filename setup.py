"""Build the Cython cores: each is translated once, then compiled once per CPU level."""

import os
import shutil
import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "pyimgcomp._native"
SOURCES = Path("pyx")
# Cython's memoryview support, compiled once instead of into every module.
SHARED = f"{PACKAGE}._cyutility"

MSVC = sysconfig.get_platform().startswith("win")
X86 = sysconfig.get_platform().endswith(("x86_64", "amd64"))
X86 = X86 and "arm64" not in os.environ.get("ARCHFLAGS", "")

# Results must not depend on the CPU, so the compiler may not fuse or reorder arithmetic.
FLAGS = (
    ["/O2", "/fp:precise", "/std:c11"]
    if MSVC
    else ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-strict-aliasing"]
)
if not MSVC:
    # Python asks for wrapping signed integers, which stops loops with `int` indices from being vectorised.
    FLAGS += ["-fno-wrapv", "-fstrict-overflow"]
    FLAGS += ["-Wno-unused-function"]  # Cython writes converters for structs that never reach Python
AVX2_FLAGS = ["/arch:AVX2"] if MSVC else ["-mavx2", "-mfma", "-mbmi", "-mbmi2", "-mlzcnt", "-mpopcnt"]
AVX512_FLAGS = (
    ["/arch:AVX512"]
    if MSVC
    else [*AVX2_FLAGS, "-mavx512f", "-mavx512dq", "-mavx512bw", "-mavx512vl", "-mprefer-vector-width=512"]
)
AVX512_CORES = {"comp40"}  # the others measure no faster
# For a special build, such as the fuzzer's: each core is compiled just once, with these flags last.
SPECIAL_FLAGS = os.environ.get("PYIMGCOMP_CFLAGS", "").split()

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
}


def extensions() -> list[Extension]:
    found = [Extension(SHARED, [], extra_compile_args=[] if MSVC else ["-O1", "-g0"])]
    for source in sorted(SOURCES.glob("*/*.pyx")):
        paths = [source.as_posix()]
        found.append(Extension(f"{PACKAGE}.{source.stem}", paths, extra_compile_args=FLAGS + SPECIAL_FLAGS))
        if X86 and not SPECIAL_FLAGS and source.parent.name != "runtime":
            levels = {"avx2": AVX2_FLAGS} | ({"avx512": AVX512_FLAGS} if source.stem in AVX512_CORES else {})
            for level, flags in levels.items():
                found.append(Extension(f"{PACKAGE}.{level}.{source.stem}", paths, extra_compile_args=FLAGS + flags))
    return found


class BuildCores(build_ext):
    """Translate `pyx/` from a staged copy that is laid out as the package is, which `cimport` needs."""

    def run(self) -> None:
        self.parallel = self.parallel or os.cpu_count()
        stage = Path(self.build_temp, "cython")
        translated = self.translate(stage)
        for extension in self.extensions:
            level, _, name = extension.name.removeprefix(f"{PACKAGE}.").rpartition(".")
            module = translated[f"{PACKAGE}.{name}"]
            source = Path(next(iter(module.sources)))
            if level:
                # Under its own name, so that the object files do not collide.
                source = Path(shutil.copy2(source, source.with_suffix(f".{level}.c")))
            if self.inplace:
                Path(*PACKAGE.split("."), level).mkdir(exist_ok=True)
            extension.sources = [source.as_posix()]
            extension.depends = [*module.depends, *map(str, source.parent.glob("simd.h"))]
        super().run()

    def build_extensions(self) -> None:
        # Some Pythons would leave their own folder in every library as a search path, and so in the wheel.
        if linker := getattr(self.compiler, "linker_so", None):
            linker[:] = [flag for flag in linker if not flag.startswith("-Wl,-rpath,")]
        super().build_extensions()

    def translate(self, stage: Path) -> dict[str, Extension]:
        from Cython.Build import cythonize

        folder = stage.joinpath(*PACKAGE.split("."))
        folder.mkdir(parents=True, exist_ok=True)
        for package in (folder, folder.parent):
            (package / "__init__.py").touch()
        for source in SOURCES.glob("*/*"):
            shutil.copy2(source, folder)
        modules = [Extension(SHARED, [(folder / "_cyutility.c").as_posix()])]
        modules += [
            Extension(f"{PACKAGE}.{source.stem}", [(folder / source.name).as_posix()])
            for source in SOURCES.glob("*/*.pyx")
        ]
        translated = cythonize(
            modules,
            include_path=[str(stage)],
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
            quiet=True,
        )
        return {module.name: module for module in translated}


# The Makefile installs the Python side alone, then compiles in place so that rebuilds are incremental.
skip_cores = os.environ.get("PYIMGCOMP_SKIP_CORES") == "1"
setup(ext_modules=[] if skip_cores else extensions(), cmdclass={"build_ext": BuildCores})
