"""Training examples: the statistics of random scans, in batches of like length."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mamucs.estimate.scan.features import Bands, features
from mamucs.estimate.scan.shape import shape_of
from training.scans import random_scan

_BLUR = np.array([0.2, 0.6, 0.2])  # a threshold can be placed only to within its spread


@dataclass(frozen=True, eq=False)
class Example:
    features: NDArray[np.float16]  # bands × statistics
    in_band: NDArray[np.float32]  # thresholds in each band
    units: int


def example(seed: int) -> Example | None:
    """None where the scan shows no response at all."""
    rng = np.random.default_rng([1, seed])
    scan = random_scan(rng)
    shape = shape_of(scan.stimulus, scan.amplitude_mv)
    if shape is None or not shape.responds:
        return None
    bands = Bands(shape, rng.random())
    thresholds = scan.log_thresholds.clip(bands.edges[0], bands.edges[-1])
    in_band = np.convolve(np.histogram(thresholds, bands.edges)[0], _BLUR, "same")
    return Example(
        features(shape, bands).astype(np.float16), in_band.astype(np.float32), thresholds.size
    )
