"""The process that libFuzzer drives: `python -m fuzz.worker TARGET LIBFUZZER_ARGUMENTS...`."""

import sys
from importlib import import_module
from pathlib import Path

import atheris

from pyimgcomp import _native
from pyimgcomp.codecs._table import CODECS


def main() -> None:
    # libFuzzer counts coverage only in the libraries that are loaded before it starts.
    with atheris.instrument_imports(include=["pyimgcomp"]):
        from fuzz.targets import TARGETS

        folder = Path(_native.__file__).parent
        for stub in folder.rglob("*.pyi"):
            import_module(".".join([_native.__name__, *stub.relative_to(folder).with_suffix("").parts]))
        if sys.argv[1] in CODECS:
            import_module(f"pyimgcomp.codecs.{sys.argv[1]}")
        for module_name in ("codecs._dispatch", "codecs._pyic"):
            import_module(f"pyimgcomp.{module_name}")
    atheris.Setup([sys.argv[0], *sys.argv[2:]], TARGETS[sys.argv[1]].run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
