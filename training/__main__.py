"""Rebuild the scan estimator's weights. Needs PyTorch (the CPU build is enough)."""

import argparse
from pathlib import Path

import numpy as np

from mamucs.estimate.scan.network import WEIGHTS
from training.examples import example
from training.fitting import fit


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("--scans", type=int, default=200_000)
    parser.add_argument("--epochs", type=int, default=10)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    examples = [made for seed in range(options.scans) if (made := example(seed))]
    weights = fit(examples, options.epochs)
    np.savez_compressed(options.out, allow_pickle=False, **weights)


if __name__ == "__main__":
    main()
