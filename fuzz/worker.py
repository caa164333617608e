"""The process that libFuzzer drives: `python -m fuzz.worker TARGET MODULE,MODULE... LIBFUZZER_ARGUMENTS...`."""

import sys
from importlib import import_module

import atheris


def main() -> None:
    program, name, modules, *arguments = sys.argv
    # libFuzzer counts coverage only in what is loaded before it starts.
    with atheris.instrument_imports(include=["pyimgcomp"]):
        from fuzz.targets import target_named

        target = target_named(name)
        for module in modules.split(","):
            import_module(module)

    def run(data: bytes) -> None:
        target.run(data)

    atheris.Setup([program, *arguments], run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
