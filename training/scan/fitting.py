"""The network of mamucs.estimate.scan.network in PyTorch, and its training."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import pad, silu, softplus

from mamucs.estimate.scan.network import CLIP, DILATIONS, QUANTILES
from training.scan.examples import Pair

Weights = dict[str, NDArray[np.float32]]

_WIDTH = 64
_PAIRS_IN_BATCH = 40
_GAP = max(DILATIONS)  # empty bands between scans, so that no convolution spans two
_LOCAL_WEIGHT = 0.6  # of the loss on each band's count, which teaches far more for each scan
# Of the difference between two visits. Without it the network leans on noisy clues to the skew
# of unit sizes, which gain little accuracy and cost repeatability. At 1 it caps the count
# near 300, which looks repeatable and is wrong.
_RETEST_WEIGHT = 0.5


@dataclass(frozen=True, eq=False)
class Batch:
    """Scans laid end to end. Scans 2k and 2k + 1 are of one muscle."""

    features: Tensor  # bands × statistics, standardised
    present: Tensor  # 0 in the gaps
    scan: Tensor  # of each band
    in_band: Tensor
    units: Tensor

    def total(self, values: Tensor) -> Tensor:
        """Over each scan's bands."""
        return values.new_zeros(len(self.units), values.shape[1]).index_add(0, self.scan, values)


class Network(nn.Module):
    def __init__(self, statistics: int) -> None:
        super().__init__()
        self.enter = nn.Linear(statistics, _WIDTH)
        self.blocks = nn.ModuleList(nn.Linear(3 * _WIDTH, _WIDTH) for _ in DILATIONS)
        self.local = nn.Linear(_WIDTH, 1)
        self.whole = nn.Linear(2 * _WIDTH + 1, _WIDTH)
        self.mix = nn.Linear(_WIDTH, _WIDTH)
        self.leave = nn.Linear(_WIDTH, 3)

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """Quantiles of the log count, and the log count in each band."""
        with torch.autocast("cpu", torch.bfloat16):
            hidden = silu(self.enter(batch.features)) * batch.present
            for block, dilation in zip(self.blocks, DILATIONS, strict=True):
                padded = pad(hidden, (0, 0, dilation, dilation))
                taps = torch.cat([padded[: -2 * dilation], hidden, padded[2 * dilation :]], 1)
                hidden = (hidden + silu(block(taps))) * batch.present
        hidden = hidden.float()
        log_in_band = self.local(hidden).clamp(max=6)
        in_band = log_in_band.exp() * batch.present
        total = batch.total(in_band)
        pooled = [batch.total(in_band * hidden) / total, batch.total(hidden) / 50, total.log() - 4]
        summary = silu(self.mix(silu(self.whole(torch.cat(pooled, 1)))))
        below, shift, above = self.leave(summary).unbind(1)
        offsets = torch.stack([-softplus(below), torch.zeros_like(shift), softplus(above)], 1)
        return total.log() + shift[:, None] + offsets, log_in_band


def fit(pairs: Sequence[Pair], epochs: int) -> Weights:
    """The weights, and the mean and SD that standardise each statistic."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    sample = np.concatenate([first.features for first, _ in pairs[:5000]]).astype(np.float64)
    scale = {"mean": sample.mean(axis=0), "sd": sample.std(axis=0)}
    scale = {name: values.astype(np.float32) for name, values in scale.items()}
    starts = range(0, len(pairs), _PAIRS_IN_BATCH)
    batches = [_batch(pairs[start : start + _PAIRS_IN_BATCH], scale) for start in starts]
    checks, batches = batches[:25], batches[25:]
    network = Network(sample.shape[1])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 4e-3, total_steps=epochs * len(batches), pct_start=0.1
    )
    for epoch in range(epochs):
        for index in torch.randperm(len(batches)).tolist():
            optimiser.zero_grad()
            _loss(network, batches[index]).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            schedule.step()
        print(f"epoch {epoch + 1}: {_score(network, checks)}", flush=True)
    return {name: value.numpy() for name, value in network.state_dict().items()} | scale


def _batch(pairs: Sequence[Pair], scale: Weights) -> Batch:
    examples = [example for pair in pairs for example in pair]
    lengths = [len(example.in_band) + _GAP for example in examples]
    # Few distinct sizes, because PyTorch compiles its matrix products anew for each.
    lengths[-1] += -sum(lengths) % 256
    features = np.zeros((sum(lengths), scale["mean"].size), np.float32)
    present, in_band = np.zeros((2, sum(lengths), 1), np.float32)
    for end, length, example in zip(np.cumsum(lengths), lengths, examples, strict=True):
        bands = slice(end - length, end - length + len(example.in_band))
        features[bands] = ((example.features - scale["mean"]) / scale["sd"]).clip(-CLIP, CLIP)
        present[bands], in_band[bands, 0] = 1, example.in_band
    return Batch(
        torch.tensor(features).bfloat16(),
        torch.tensor(present).bfloat16(),
        torch.repeat_interleave(torch.tensor(lengths)),
        torch.tensor(in_band),
        torch.tensor([[float(example.units)] for example in examples]),
    )


def _loss(network: Network, batch: Batch) -> Tensor:
    quantiles, log_in_band = network(batch)
    # Each whole number stands for the range that rounds to it.
    truth = (batch.units + torch.rand_like(batch.units) - 0.5).log()
    miss, levels = truth - quantiles, torch.tensor(QUANTILES)
    pinball = torch.maximum(levels * miss, (levels - 1) * miss) * torch.tensor([2.0, 1.0, 2.0])
    poisson = batch.total((log_in_band.exp() - batch.in_band * log_in_band) * batch.present)
    retest = (quantiles[::2, 1] - quantiles[1::2, 1]).abs()
    return (
        pinball.sum(1).mean()
        + _LOCAL_WEIGHT * (poisson / (batch.units + 5)).mean()
        + _RETEST_WEIGHT * retest.mean()
    )


@torch.no_grad()
def _score(network: Network, batches: list[Batch]) -> str:
    low, count, high = torch.cat([network(batch)[0] for batch in batches]).exp().unbind(1)
    units = torch.cat([batch.units[:, 0] for batch in batches])
    error = (count / units).log().abs().median()
    covered = ((low <= units) & (units <= high)).float().mean()
    cv = (2**0.5 * (count[::2] - count[1::2]).abs() / (count[::2] + count[1::2])).mean()
    return f"held-out median error {error:.1%}, coverage {covered:.1%}, retest CV {cv:.1%}"
