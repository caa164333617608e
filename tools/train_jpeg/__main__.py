"""Train the states of the `jpeg` codec's model, which takes about three minutes.

    PYIMGCOMP_DATA=... python -m tools.train_jpeg

It writes pyimgcomp/codecs/jpeg/states.npz, and beside this file the record of what it read. Stored files depend on
the states, so new ones need a new bitstream version.
"""

import argparse
import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np

from pyimgcomp._native.jpeg.states import SHAPES, States
from pyimgcomp.codecs.jpeg._coefficients import STATES_FILE

from .files import sources, training_files
from .network import train_networks
from .quick import train_counts, train_scales
from .samples import Tables, study

RECORD = Path(__file__).with_name("training_set.sha256")


def train_predictors(files: list[bytes], tables: Tables, passes: int = 2) -> None:
    """Let them learn through file after file, and take their mean over the last pass."""
    for _ in range(passes):
        total = np.zeros(SHAPES["predictors"], np.int64)
        for data in files:
            tables["predictors"] = study(data, States(tables), True, 1 << 30)[1]
            total += tables["predictors"]
    tables["predictors"] = (total / len(files)).round().astype(np.int16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", type=Path, default=STATES_FILE)
    output = parser.parse_args().output
    if "PYIMGCOMP_DATA" not in os.environ:
        parser.error("set PYIMGCOMP_DATA to the folder that holds train/, photos/ and jpeg/camera/")
    folder = Path(os.environ["PYIMGCOMP_DATA"])
    pictures, photographs = sources(folder)
    files = training_files(pictures, photographs)
    tables: dict[str, Any] = {name: np.zeros(shape, np.int16) for name, shape in SHAPES.items()}
    train_predictors(files, tables)
    train_scales(files, tables, spacing=11)
    train_counts(files, tables, spacing=5)
    train_networks(files, tables, spacing=5, steps=10_000)
    np.savez_compressed(output, **tables)
    if output == STATES_FILE:
        names = {path.relative_to(folder).as_posix(): path for path in pictures + photographs}
        lines = (f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {name}\n" for name, path in names.items())
        RECORD.write_text("".join(lines))


if __name__ == "__main__":
    main()
