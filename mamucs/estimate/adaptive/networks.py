"""The small networks that weigh named measures. `python -m training.adaptive` rebuilds them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.learned import check_inputs

WEIGHTS = Path(__file__).with_name("weights.npz")
CLIP = 4.0  # SDs: a recording unlike any in training must not drive a network to extremes

Measures = Mapping[str, Floats] | Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Network:
    """Several perceptrons of one hidden layer and a linear path, whose outputs are averaged."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    mean: Floats
    sd: Floats
    enter: Floats  # members × inputs × hidden
    bias: Floats  # members × 1 × hidden
    leave: Floats  # members × hidden × outputs
    direct: Floats  # members × inputs × outputs
    offset: Floats  # members × 1 × outputs

    def __call__(self, measures: Measures) -> dict[str, Floats]:
        """Each output, with one value for each value of a measure."""
        check_inputs(tuple(measures), self.inputs, WEIGHTS, "adaptive")
        table = np.column_stack(list(measures.values()))
        scores = np.nan_to_num((table - self.mean) / self.sd).clip(-CLIP, CLIP)
        hidden = np.tanh(scores @ self.enter + self.bias)
        found = (hidden @ self.leave + scores @ self.direct + self.offset).mean(axis=0)
        return dict(zip(self.outputs, found.T, strict=True))

    def one(self, measures: Mapping[str, float]) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self(measures).items()}


Networks = Mapping[str, Network]


@cache
def load_networks(path: Path = WEIGHTS) -> Networks:
    parts: dict[str, dict[str, Floats | tuple[str, ...]]] = {}
    with np.load(path, allow_pickle=False) as stored:
        for key, values in stored.items():
            name, part = key.split(".")
            is_text = values.dtype.kind == "U"
            parts.setdefault(name, {})[part] = (
                tuple(values.tolist()) if is_text else values.astype(float)
            )
    return {name: Network(**fields) for name, fields in parts.items()}  # type: ignore[arg-type]
