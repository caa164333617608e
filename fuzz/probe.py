"""Print the modules of ours that a target loads to parse a folder of inputs: `python -m fuzz.probe TARGET FOLDER`."""

import sys
from pathlib import Path

from fuzz.targets import target_named


def main() -> None:
    target = target_named(sys.argv[1])
    for path in Path(sys.argv[2]).iterdir():
        target.run(path.read_bytes())
    print(*(name for name in sys.modules if name.startswith("pyimgcomp.")))


if __name__ == "__main__":
    main()
