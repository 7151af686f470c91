"""The small networks that weigh the measures. `python -m training.adaptive` rebuilds them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from mamucs.arrays import Floats

WEIGHTS = Path(__file__).with_name("weights.npz")
CLIP = 4.0  # SDs: a recording unlike any in training must not drive a network to extremes
QUANTILES = (0.05, 0.5, 0.95)
WHOLE_UNIT = 0.3  # in the quantiles, each whole number stands for this much either side of it


@dataclass(frozen=True, eq=False)
class Network:
    """Several perceptrons of one hidden layer and a linear path, whose outputs are averaged."""

    mean: Floats
    sd: Floats
    enter: Floats  # members × inputs × hidden
    bias: Floats  # members × 1 × hidden
    leave: Floats  # members × hidden × outputs
    direct: Floats  # members × inputs × outputs
    offset: Floats  # members × 1 × outputs

    @classmethod
    def named(cls, name: str, arrays: Mapping[str, Floats]) -> "Network":
        return cls(*(arrays[f"{name}.{part}"].astype(float) for part in cls.__dataclass_fields__))

    def __call__(self, inputs: Floats) -> Floats:
        """Rows of inputs to rows of outputs."""
        scores = np.nan_to_num((inputs - self.mean) / self.sd).clip(-CLIP, CLIP)
        hidden = np.tanh(scores @ self.enter + self.bias)
        return (hidden @ self.leave + scores @ self.direct + self.offset).mean(axis=0)


@cache
def network(name: str) -> Network:
    """The one named "units", "rough" or "count"."""
    with np.load(WEIGHTS, allow_pickle=False) as arrays:
        return Network.named(name, arrays)


def logistic(values: Floats) -> Floats:
    return (1 + np.tanh(values / 2)) / 2
