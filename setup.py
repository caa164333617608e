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
# The folders whose headers any core may include.
COMMON = ("runtime", "entropy", "diffusion")

MSVC = sysconfig.get_platform().startswith("win")
X86 = sysconfig.get_platform().endswith(("x86_64", "amd64"))
X86 = X86 and "arm64" not in os.environ.get("ARCHFLAGS", "")

# Results must not depend on the CPU, so the compiler may not fuse or reorder arithmetic.
FLAGS = (
    ["/O2", "/fp:precise", "/std:c11", "/FIunfused.h"]
    if MSVC
    else ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-strict-aliasing"]
)
if not MSVC:
    # Python asks for wrapping signed integers, which stops loops with `int` indices from being vectorised.
    FLAGS += ["-fno-wrapv", "-fstrict-overflow"]
    FLAGS += ["-fsigned-char"]  # as everywhere but on Linux for ARM
    FLAGS += ["-Wno-unused-function"]  # Cython writes converters for structs that never reach Python
AVX2_FLAGS = ["/arch:AVX2"] if MSVC else ["-mavx2", "-mfma", "-mbmi", "-mbmi2", "-mlzcnt", "-mpopcnt"]
AVX512_FLAGS = (
    ["/arch:AVX512"]
    if MSVC
    else [*AVX2_FLAGS, "-mavx512f", "-mavx512dq", "-mavx512bw", "-mavx512vl", "-mprefer-vector-width=512"]
)
LEVEL_FLAGS = {"": [], "avx2": AVX2_FLAGS, "avx512": AVX512_FLAGS}  # the portable level has no folder
AVX512_CORES = {"comp40.codewords"}  # the others measure no faster
# For a special build, such as the fuzzer's: each core is compiled just once, with these flags last.
SPECIAL_FLAGS = os.environ.get("PYIMGCOMP_CFLAGS", "").split()
# For a clone: each core is compiled only for the vector levels that this processor has, or portably if it has none.
NATIVE_ONLY = os.environ.get("PYIMGCOMP_LEVELS") == "native"
# For the demo: only these folders of `pyx/` are compiled, and any core that was compiled in place before.
ONLY_FOLDERS = os.environ.get("PYIMGCOMP_CORES", "").split()
LEVEL_NEEDS = {
    "": set(),
    "avx2": {"avx2", "fma", "bmi1", "bmi2", "abm", "popcnt"},
    "avx512": {"avx512f", "avx512dq", "avx512cd", "avx512bw", "avx512vl"},
}

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
}


def is_chosen(core: Path) -> bool:
    built = Path(*PACKAGE.split(".")).glob(f"**/{core}{sysconfig.get_config_var('EXT_SUFFIX')}")
    return not ONLY_FOLDERS or core.parts[0] in ONLY_FOLDERS or any(built)


# Each core's name within the package, such as "vcf.leaves", and its source.
CORES = {
    ".".join(core.parts): source
    for source in sorted(SOURCES.rglob("*.pyx"))
    if is_chosen(core := source.relative_to(SOURCES).with_suffix(""))
}


def levels_of(core: str) -> list[str]:
    if not X86 or SPECIAL_FLAGS or core.startswith("runtime."):
        return [""]
    return ["", "avx2", "avx512"] if core in AVX512_CORES else ["", "avx2"]


def is_wanted(level: str, core: str) -> bool:
    """Only Linux tells what the processor has before anything is compiled; elsewhere every level is built."""
    processor = Path("/proc/cpuinfo")
    if not (NATIVE_ONLY and processor.exists()) or core not in CORES:
        return True
    features = set(processor.read_text().split())
    runnable = [name for name in levels_of(core) if LEVEL_NEEDS[name] <= features]
    return level in (runnable[1:] or runnable)


def header_folders(source: Path) -> list[Path]:
    """A core's own folder, those that it lies in, and the common ones."""
    return [*source.parents[:-2], *(SOURCES / name for name in COMMON)]


def extensions() -> list[Extension]:
    found = [Extension(SHARED, [], extra_compile_args=[] if MSVC else ["-O1", "-g0"])]
    for core, source in CORES.items():
        for level in levels_of(core):
            name = ".".join(filter(None, [PACKAGE, level, core]))
            flags = FLAGS + LEVEL_FLAGS[level] + SPECIAL_FLAGS
            folders = [folder.as_posix() for folder in header_folders(source)]
            found.append(Extension(name, [source.as_posix()], include_dirs=[*folders], extra_compile_args=flags))
    return found


def level_and_core(extension: Extension) -> tuple[str, str]:
    name = extension.name.removeprefix(f"{PACKAGE}.")
    level, _, core = name.partition(".")
    return (level, core) if level in LEVEL_FLAGS else ("", name)


class BuildCores(build_ext):
    """Translate `pyx/` from a staged copy that is laid out as the package is, which `cimport` needs."""

    def run(self) -> None:
        self.parallel = self.parallel or os.cpu_count()
        translated = self.translate(Path(self.build_temp, "cython"))
        for extension in self.extensions:
            level, core = level_and_core(extension)
            source = translated[core]
            if level:
                # Under its own name, so that the object files do not collide.
                source = Path(shutil.copy2(source, source.with_suffix(f".{level}.c")))
            if self.inplace:
                Path(*extension.name.split(".")).parent.mkdir(parents=True, exist_ok=True)
            extension.sources = [source.as_posix()]
            extension.depends = [str(path) for folder in extension.include_dirs for path in Path(folder).glob("*.h")]
        unwanted = [extension for extension in self.extensions if not is_wanted(*level_and_core(extension))]
        for extension in unwanted:
            self.extensions.remove(extension)
            self.remove_if_stale(extension)
        # The longest first, so that no processor is left idle at the end.
        self.extensions.sort(key=lambda extension: -Path(extension.sources[0]).stat().st_size)
        super().run()

    def remove_if_stale(self, extension: Extension) -> None:
        """What an earlier build left for another level must not outlive its source."""
        library = Path(self.get_ext_fullpath(extension.name))
        newest = max(Path(path).stat().st_mtime for path in [*extension.sources, *extension.depends])
        if library.exists() and library.stat().st_mtime < newest:
            library.unlink()

    def build_extensions(self) -> None:
        # Some Pythons would leave their own folder in every library as a search path, and so in the wheel.
        if linker := getattr(self.compiler, "linker_so", None):
            linker[:] = [flag for flag in linker if not flag.startswith("-Wl,-rpath,")]
        super().build_extensions()

    def translate(self, stage: Path) -> dict[str, Path]:
        """Each core's C file. Headers are not staged, so a change to one translates nothing again."""
        from Cython.Build import cythonize

        root = stage.joinpath(*PACKAGE.split("."))
        shutil.copytree(SOURCES, root, ignore=shutil.ignore_patterns("*.h"), dirs_exist_ok=True)
        for package in (root.parent, root, *(path for path in root.rglob("*") if path.is_dir())):
            (package / "__init__.py").touch()
        modules = [Extension(SHARED, [(root / "_cyutility.c").as_posix()])]
        modules += [
            Extension(f"{PACKAGE}.{core}", [(root / source.relative_to(SOURCES)).as_posix()])
            for core, source in CORES.items()
        ]
        translated = cythonize(
            modules,
            include_path=[str(stage)],
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
            nthreads=self.parallel,
            quiet=True,
        )
        return {module.name.removeprefix(f"{PACKAGE}."): Path(module.sources[0]) for module in translated}


if __name__ == "__main__":  # Cython's worker processes may import this file
    # The Makefile installs the Python side alone, then compiles in place so that rebuilds are incremental.
    skip_cores = os.environ.get("PYIMGCOMP_SKIP_CORES") == "1"
    setup(ext_modules=[] if skip_cores else extensions(), cmdclass={"build_ext": BuildCores})
