"""Train the denoiser's networks: python -m tools.train_denoiser calibration|refinement FOLDER...

It needs PyTorch, from the dependency group `train`, and RGB pictures of at least 320×320. The refinement learns the
calibration's errors too, so train it second. Each file records the pictures that it was trained on.
"""

import argparse
import hashlib
from pathlib import Path

import numpy as np
import torch

import pyimgcomp
from pyimgcomp.restoration.denoising._weights import FOLDER
from tools.train_denoiser import calibration, refinement
from tools.train_denoiser.damage import Layers

_EXAMPLES = {"calibration": 6000, "refinement": 2000}
_STEPS = {"calibration": 4000, "refinement": 20000}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", choices=list(_STEPS))
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--examples", type=int)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--output", type=Path, default=FOLDER, help="a folder; by default the package's")
    parser.add_argument("--bfloat16", action="store_true", help="quicker where the processor has it")
    arguments = parser.parse_args()
    network = arguments.network
    count, steps = arguments.examples or _EXAMPLES[network], arguments.steps or _STEPS[network]
    paths = [path for folder in arguments.folders for path in sorted(folder.iterdir())]
    pictures = [pyimgcomp.imread(path) for path in paths]
    rng = np.random.default_rng(1)
    torch.manual_seed(1)
    torch.set_flush_denormal(True)
    record = [f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.parent.name}/{path.name}" for path in paths]
    output = arguments.output / f"{network}.npz"
    if network == "calibration":
        _save(output, calibration.train(calibration.make_examples(rng, pictures, count), steps), record)
    else:
        for layers in refinement.train(rng, refinement.make_examples(rng, pictures, count), steps, arguments.bfloat16):
            _save(output, layers, record)


def _save(path: Path, layers: Layers, record: list[str]) -> None:
    arrays = {"trained_on": np.array(record)}
    for index, (weights, biases) in enumerate(layers):
        arrays[f"weights{index}"], arrays[f"biases{index}"] = weights.astype(np.float16), biases.astype(np.float16)
    np.savez_compressed(path, allow_pickle=False, **arrays)


if __name__ == "__main__":
    main()
