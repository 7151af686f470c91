"""The units of a solution, each with the measures by which it is judged to be real."""

from dataclasses import dataclass

import numpy as np

from mamucs.arrays import Bools, Floats, Ints
from mamucs.estimate.adaptive.mixture import LOGIT_PER_SD, Mixture
from mamucs.estimate.adaptive.scatter import USUAL_SPREAD, Scatter
from mamucs.estimate.adaptive.solve import Solution

_SPREADS = USUAL_SPREAD * np.exp(np.linspace(-1.2, 1.2, 9))
_SPREAD_PRIOR_SD = 0.45  # of its log
_LOGISTIC_BIAS = 1.04  # fitted to a normal threshold, the logistic curve comes out this much steep
_LONGEST_JUMP_MS = 0.4
_LIKENESS, _UNLIKE_A_SHIFT = 3, 9  # columns of the measures
_NEARBY = 0.025  # in log stimulus


@dataclass(frozen=True, eq=False)
class Candidates:
    """Rows are units. Levels run the usual way, whichever end they were solved from."""

    level: Floats
    spread: Floats
    samples_uv: Floats
    points: Floats
    share: Floats  # of the maximal response
    alternation: Bools
    measures: Floats

    def __len__(self) -> int:
        return self.level.size

    @property
    def latency_jump(self) -> Bools:
        """Whether each is plainly just another unit coming earlier or later."""
        likeness, unlike_a_shift = self.measures[:, _LIKENESS], self.measures[:, _UNLIKE_A_SHIFT]
        return (likeness < 0.5) & (unlike_a_shift < np.log(0.05))

    def take(self, rows: Ints | Bools) -> "Candidates":
        return Candidates(**{name: values[rows] for name, values in vars(self).items()})

    def joined(self, other: "Candidates") -> "Candidates":
        return Candidates(**{k: np.concatenate([v, vars(other)[k]]) for k, v in vars(self).items()})


def describe(solution: Solution, scatter: Scatter) -> Candidates:
    """`scatter` is of the same sweeps, by rising level."""
    mixture, sweeps, sign = solution.mixture, solution.sweeps, solution.sign
    rows, design, inverse = mixture.design()
    samples_uv = sign * (inverse @ ((design.T * mixture.weights[rows]) @ sweeps.samples_uv[rows]))
    samples_uv, fired = samples_uv[2:], mixture.fired[rows]
    maximal_uv = sweeps.take(np.arange(len(sweeps))[::sign]).maximal_uv
    share = samples_uv @ maximal_uv / (maximal_uv @ maximal_uv)
    spread, misfit = _spreads(mixture, rows, fired)
    norm_uv = np.linalg.norm(samples_uv, axis=1) + 1e-9
    power = np.log1p(mixture.power())
    weighted_share = max(float(scatter.weight @ scatter.share**2), 1e-4)
    likeness = mixture.likeness(mixture.waves)
    twinship = _latency_twinship(samples_uv, sweeps.rate_hz)
    own = [
        np.log1p(mixture.evidence()),
        power,
        np.log(mixture.looseness.clip(0.01, 10)),
        likeness,
        share * np.linalg.norm(maximal_uv) / norm_uv,
        np.arcsinh(10 * share / weighted_share),
        np.log(norm_uv / _usual(norm_uv)),
        np.log(spread / USUAL_SPREAD),
        misfit,
        np.log(1.001 - twinship),
        *_like_nuisance(solution),
        *_resemblance(samples_uv / norm_uv[:, None], norm_uv),
        np.minimum(solution.reached - mixture.thresholds, 0.1),
        np.interp(sign * mixture.thresholds, sweeps.level[::sign], scatter.mean_share),
    ]
    shared = [
        sign,
        np.isinf(solution.reached),
        np.log1p(len(mixture)),
        np.log(weighted_share),
        _usual(power),
        _usual(likeness),
        _usual(np.log(spread / USUAL_SPREAD)),
        mixture.points.shape[1],
        *np.log(solution.noise.variances),
    ]
    measures = np.column_stack(
        [*own, *_surroundings(mixture, power), np.tile(shared, (len(mixture), 1))]
    )
    return Candidates(
        level=sign * mixture.thresholds,
        spread=spread,
        samples_uv=samples_uv,
        points=mixture.waves,
        share=share,
        alternation=_alternating(mixture, fired),
        measures=measures,
    )


def _usual(values: Floats) -> float:
    return float(np.median(values)) if values.size else 1.0


def _spreads(mixture: Mixture, rows: Ints, fired: Floats) -> tuple[Floats, Floats]:
    """Each unit's spread, and how ill its firing suits the usual one."""
    costs = np.array([mixture.firing_costs(rows, fired, spread) for spread in _SPREADS])
    logs = np.log(_SPREADS / USUAL_SPREAD)
    belief = np.exp(costs.min(axis=0) - costs - (logs[:, None] / _SPREAD_PRIOR_SD) ** 2 / 2)
    spread = _LOGISTIC_BIAS * USUAL_SPREAD * np.exp(logs @ belief / belief.sum(axis=0))
    sureness = np.abs(mixture.level[rows, None] - mixture.thresholds) * LOGIT_PER_SD / USUAL_SPREAD
    chance = np.exp(-sureness)
    entropy = (np.log1p(chance) + sureness * chance / (1 + chance)).sum(axis=0)
    return spread, np.log((costs[_SPREADS.size // 2] + 2) / (entropy + 2))


def _latency_twinship(samples_uv: Floats, rate_hz: float) -> Floats:
    """How much of each waveform is explained as a small shift in time of another."""
    slopes = np.gradient(samples_uv, 1000 / rate_hz, axis=1)
    shifts = np.stack([slopes, np.gradient(slopes, 1000 / rate_hz, axis=1)], axis=1)
    seen = shifts @ samples_uv.T  # parent × 2 × unit
    fit = np.linalg.solve(shifts @ shifts.transpose(0, 2, 1) + 1e-9 * np.eye(2), seen)
    explained = (fit * seen).sum(axis=1) / ((samples_uv**2).sum(axis=1) + 1e-9)
    small = (np.abs(fit[:, 0]) < _LONGEST_JUMP_MS) & (np.abs(fit[:, 1]) < np.abs(fit[:, 0]) / 2)
    return (explained * small * (1 - np.eye(len(samples_uv)))).max(axis=0, initial=0)


def _like_nuisance(solution: Solution) -> list[Floats]:
    """How nearly each unit is a change in the size, or in the latency, of the whole response."""
    mixture, sweeps = solution.mixture, solution.sweeps
    at = np.searchsorted(mixture.level, mixture.thresholds).clip(0, len(sweeps) - 1)
    found = []
    for change in (sweeps.points[at], sweeps.slopes[at]):
        norms = np.linalg.norm(change, axis=1), np.linalg.norm(mixture.waves, axis=1)
        cosines = (change * mixture.waves).sum(axis=1) / (norms[0] * norms[1] + 1e-9)
        found += [np.log(1.001 - cosines**2), np.log((norms[1] + 1) / (norms[0] + 1)).clip(-6, 0)]
    return found[:3]


def _resemblance(shapes: Floats, norms: Floats) -> list[Floats]:
    """How nearly another unit cancels each, how nearly one repeats it, and its usual likeness."""
    cosines = shapes @ shapes.T - np.eye(len(shapes))
    ratios = norms / norms[:, None]
    nearest = [
        np.log((1 + ratios**2 + 2 * side * ratios * cosines).min(axis=1, initial=2) + 1e-3)
        for side in (1, -1)
    ]
    return [*nearest, cosines.max(axis=1, initial=0)]


def _surroundings(mixture: Mixture, power: Floats) -> list[Floats]:
    """How crowded each unit is, and how well the sweeps around it are explained."""
    rows = mixture.explained
    costs = mixture.options(rows).costs
    doubt = np.log(np.exp(costs.min(axis=1, keepdims=True) - costs).sum(axis=1))
    white = (mixture.residuals(rows)[:, None] @ mixture.whiteners[rows])[:, 0]
    near = np.exp(-(((mixture.thresholds[:, None] - mixture.level) / _NEARBY) ** 2) / 2)
    held, explained = near.sum(axis=1) + 0.1, near[:, rows].sum(axis=1) + 0.1
    others = np.exp(-(((mixture.thresholds[:, None] - mixture.thresholds) / _NEARBY) ** 2) / 2)
    along = white * (mixture.whole @ mixture.whiteners[rows])
    along = along.sum(axis=1) ** 2 / ((mixture.whole @ mixture.whiteners[rows]) ** 2).sum(axis=1)
    return [
        np.log(others.sum(axis=1)),
        others @ power / others.sum(axis=1),
        np.log(held),
        explained / held,
        near[:, rows] @ doubt / explained,
        np.log(0.1 + near[:, rows] @ (white**2).mean(axis=1) / explained),
        np.log(0.1 + near[:, rows] @ along / explained),
    ]


def _alternating(mixture: Mixture, fired: Floats) -> Bools:
    """Whether each unit was seen both without a neighbour, and absent when that one fired."""
    without = fired.T @ (1 - fired) > 0
    alike = mixture.likeness(mixture.waves) > 0.3  # a latency jump is no neighbour
    return (without & without.T & alike).sum(axis=1) > 0
