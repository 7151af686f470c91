"""The network of mamucs.estimate.scan.network in PyTorch, and its training."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import pad, silu, softplus

from mamucs.estimate.scan.network import CLIP, DILATIONS, QUANTILES
from training.examples import Example

_WIDTH = 64
_BATCH = 96
_LOCAL_WEIGHT = 0.15  # of the loss on each band's count, which teaches far more for each scan


@dataclass(frozen=True, eq=False)
class Batch:
    features: Tensor  # scans × bands × statistics, standardised
    present: Tensor  # 0 where a short scan is padded
    in_band: Tensor
    units: Tensor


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
                taps = torch.cat([padded[:, : -2 * dilation], hidden, padded[:, 2 * dilation :]], 2)
                hidden = (hidden + silu(block(taps))) * batch.present
        hidden = hidden.float()
        log_in_band = self.local(hidden).clamp(max=6)
        in_band = log_in_band.exp() * batch.present
        total = in_band.sum(1)
        weighted = (in_band.transpose(1, 2) @ hidden)[:, 0] / total
        pooled = torch.cat([weighted, hidden.sum(1) / 50, total.log() - 4], 1)
        below, shift, above = self.leave(silu(self.mix(silu(self.whole(pooled))))).unbind(1)
        offsets = torch.stack([-softplus(below), torch.zeros_like(shift), softplus(above)], 1)
        return total.log() + shift[:, None] + offsets, log_in_band


def fit(examples: Sequence[Example], epochs: int) -> dict[str, NDArray[np.float32]]:
    """The weights, and the mean and SD that standardise each statistic."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    sample = np.concatenate([e.features for e in examples[:5000]]).astype(np.float64)
    mean, sd = sample.mean(axis=0).astype(np.float32), sample.std(axis=0).astype(np.float32)
    held = len(examples) // 40
    checks, batches = _batches(examples[:held], mean, sd), _batches(examples[held:], mean, sd)
    network = Network(mean.size)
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
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    return {**weights, "mean": mean, "sd": sd}


def _batches(
    examples: Sequence[Example], mean: NDArray[np.float32], sd: NDArray[np.float32]
) -> list[Batch]:
    by_length = sorted(examples, key=lambda example: len(example.in_band))
    batches = []
    for start in range(0, len(by_length), _BATCH):
        group = by_length[start : start + _BATCH]
        size = (len(group), len(group[-1].in_band))
        features = np.zeros((*size, mean.size), np.float32)
        present, in_band = np.zeros((2, *size, 1), np.float32)
        for row, example in enumerate(group):
            bands = len(example.in_band)
            features[row, :bands] = ((example.features - mean) / sd).clip(-CLIP, CLIP)
            present[row, :bands], in_band[row, :bands, 0] = 1, example.in_band
        batches.append(
            Batch(
                torch.tensor(features).bfloat16(),
                torch.tensor(present).bfloat16(),
                torch.tensor(in_band),
                torch.tensor([[float(example.units)] for example in group]),
            )
        )
    return batches


def _loss(network: Network, batch: Batch) -> Tensor:
    quantiles, log_in_band = network(batch)
    # Each whole number stands for the range that rounds to it.
    miss = (batch.units + torch.rand_like(batch.units) - 0.5).log() - quantiles
    levels = torch.tensor(QUANTILES)
    pinball = torch.maximum(levels * miss, (levels - 1) * miss) * torch.tensor([2.0, 1.0, 2.0])
    poisson = (log_in_band.exp() - batch.in_band * log_in_band) * batch.present
    return pinball.sum(1).mean() + _LOCAL_WEIGHT * 4 * (poisson.sum(1) / (batch.units + 5)).mean()


@torch.no_grad()
def _score(network: Network, batches: list[Batch]) -> str:
    low, count, high = torch.cat([network(batch)[0] for batch in batches]).exp().unbind(1)
    units = torch.cat([batch.units[:, 0] for batch in batches])
    error = (count / units).log().abs()
    covered = ((low <= units) & (units <= high)).float().mean()
    return (
        f"held-out log error {error.mean():.4f} (median {error.median():.4f}), covers {covered:.1%}"
    )
