"""Rebuild the scan estimator's weights. Needs PyTorch (the CPU build is enough)."""

import argparse
from pathlib import Path

import numpy as np

from mamucs.estimate.scan.network import WEIGHTS
from training.scan.examples import pair
from training.scan.fitting import fit


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.scan", description=__doc__)
    parser.add_argument("--muscles", type=int, default=24_000)
    parser.add_argument("--epochs", type=int, default=6)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    pairs = [made for seed in range(options.muscles) if (made := pair(seed))]
    weights = fit(pairs, options.epochs)
    np.savez_compressed(options.out, allow_pickle=False, **weights)


if __name__ == "__main__":
    main()
