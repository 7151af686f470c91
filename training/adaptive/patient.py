"""A quick patient: a muscle, and everything else that a sweep from it holds."""

import numpy as np

from mamucs.arrays import Floats
from training.adaptive.draws import between, sometimes
from training.adaptive.muscle import Muscle
from training.adaptive.shapes import HZ, RATE_HZ, SAMPLES

_LONGEST_EXAM = 2048
_NOISE_SAMPLES = 2**17  # each sweep takes a stretch of them
_TIMES_MS = np.arange(SAMPLES) * 1000 / RATE_HZ


class Patient:
    """`jitter` is the SD of the shift that all thresholds share, from one pulse to the next."""

    def __init__(self, muscle: Muscle, seed: int, visit: int) -> None:
        self._muscle = muscle
        self._rng = np.random.default_rng([seed, 3, visit])
        self._given = 0
        self.waves_uv = np.fft.irfft(muscle.spectra)
        slopes = np.fft.irfft(muscle.spectra * 2j * np.pi * HZ / 1000)
        self._parts = np.vstack([self.waves_uv, slopes]).astype(np.float32)
        own = np.random.default_rng([seed, 4])
        # Rarer troubles come together in some patients, and many have none of them.
        self._odd = own.random() < 0.6
        self._draw_unsteady_units(own)
        self._draw_unsteady_nerve()
        self._draw_unsteady_muscle()
        self._draw_background()

    @property
    def mean_levels(self) -> Floats:
        """The log thresholds, averaged over the drift of the exam so far."""
        return self._muscle.levels - self._excitability[: self._given].mean()

    def respond(self, stimulus: float, n_before: int, n_after: int) -> Floats:
        """One sweep at `RATE_HZ`, with the pulse at `n_before`."""
        rng, now, muscle = self._rng, self._given % _LONGEST_EXAM, self._muscle
        self._given += 1
        margin = np.log(stimulus) + self._excitability[now] - muscle.levels
        margin -= self._own_drift * self._own_course[now]
        firing, sizing, timing = rng.normal(size=(3, margin.size))
        fired = margin > muscle.spreads * firing
        early_ms = self._latency_ms[now] + self._jiggle_ms * timing
        early_ms -= self._lag_ms * np.exp(-np.maximum(margin, 0) / 0.1)
        weights = np.concatenate([fired * (1 + self._jiggle * sizing), fired * early_ms])
        response = weights.astype(np.float32) @ self._parts
        response = response + (fired[self._jumpers] & self._jumped(margin)) @ self._jumps_uv
        sweep = self._background(n_before + max(n_after, SAMPLES))
        artifact = stimulus * rng.normal(1, self._artifact_jitter) * self._artifact_uv
        sweep[n_before : n_before + SAMPLES] += response * self._gain[now] + artifact
        if rng.random() < self._bursts:
            at = rng.integers(max(0, n_before - 60), n_before + 90)
            burst = self.waves_uv[rng.integers(margin.size)][: sweep.size - at]
            sweep[at : at + burst.size] += burst
        return sweep[: n_before + n_after]

    def _jumped(self, margin: Floats) -> Floats:
        margin = margin[self._jumpers]
        at_random = (self._rng.random(margin.size) < self._jump_chance) & (
            margin < self._jump_below
        )
        return at_random | (margin > self._jump_above + self._rng.normal(0, 0.018, margin.size))

    def _draw_unsteady_units(self, own: np.random.Generator) -> None:
        """Some axons fire from another node: at random, or once the stimulus is strong enough."""
        rng, n = self._rng, self._muscle.levels.size
        self._jiggle = sometimes(own, 0.55, 0.003, 0.04)
        self._jiggle_ms = sometimes(own, 0.4 * self._odd, 0.003, 0.03)
        self._lag_ms = sometimes(own, 0.15 * self._odd, 0.02, 0.1)
        self._jumpers = np.flatnonzero(rng.random(n) < sometimes(own, 0.75, 0.07, 0.3))
        at_random, k = own.random() < 0.75, self._jumpers.size
        self._jump_below = own.uniform(0.04, 0.2) if own.random() < 0.55 else np.inf
        jump_ms = own.choice((-1, 1)) * rng.uniform(0.02, 0.2, (k, 1))
        turned = np.exp(2j * np.pi * HZ * jump_ms / 1000) - 1
        self._jumps_uv = np.fft.irfft(self._muscle.spectra[self._jumpers] * turned)
        self._jump_chance = rng.uniform(0.1, 0.5, k) * between(own, 0.3, 1) * at_random
        self._jump_above = np.inf if at_random else rng.uniform(0.02, 0.3, k)

    def _draw_unsteady_nerve(self) -> None:
        rng = self._rng
        usual = min(0.0035 * rng.lognormal(0, 0.75), 0.014)
        self.jitter = usual if rng.random() < 0.85 else between(rng, 0.0002, 0.002)
        turns = np.cumsum(rng.normal(1, rng.uniform(0, 0.5), _LONGEST_EXAM)) / between(rng, 8, 40)
        self._excitability = (
            self._white(self.jitter)
            + self._wander(sometimes(rng, 0.9, 0.002, 0.018))
            + self._wander(sometimes(rng, 0.5, 0.0007, 0.005), (3, 30))
            + sometimes(rng, 0.12, 0.004, 0.014) * np.sin(2 * np.pi * turns)
            + self._jolts(0.04)
        )
        self._own_drift = rng.normal(
            0, sometimes(rng, 0.25 * self._odd, 0.001, 0.006), self._muscle.levels.size
        )
        self._own_course = self._wander(1)

    def _draw_unsteady_muscle(self) -> None:
        rng = self._rng
        self._gain = (
            1
            + self._wander(sometimes(rng, 0.8, 0.003, 0.04), (200, 1500))
            + self._wander(sometimes(rng, 0.45, 0.001, 0.005), (3, 30))
            + self._white(sometimes(rng, 0.9, 0.0007, 0.0055))
            + self._jolts(0.03)
        )
        self._latency_ms = self._wander(sometimes(rng, 0.35 * self._odd, 0.003, 0.03))
        self._latency_ms += self._white(sometimes(rng, 0.35 * self._odd, 0.002, 0.015))

    def _draw_background(self) -> None:
        rng = self._rng
        noise_uv = between(rng, 1, 5) if rng.random() < 0.7 else between(rng, 5, 14)
        hz = np.fft.rfftfreq(_NOISE_SAMPLES, 1 / RATE_HZ)
        colour = 1 / np.hypot(1, (hz / between(rng, 500, 3000)) ** 2) * hz / np.hypot(hz, 5)
        colour *= np.hypot(1, np.sqrt(sometimes(rng, 0.55, 20, 200) / np.maximum(hz, 5)))
        noise = np.fft.irfft(np.fft.rfft(rng.normal(size=_NOISE_SAMPLES)) * colour)
        mains = np.sin(2 * np.pi * rng.choice((50, 60)) * np.arange(_NOISE_SAMPLES) / RATE_HZ)
        self._noise_uv = noise_uv * noise / noise.std() + sometimes(rng, 0.8, 0.4, 10) * mains
        decay = np.exp(-_TIMES_MS / between(rng, 0.3, 1))
        decay += sometimes(rng, 0.8, 0.005, 0.06) * np.exp(-_TIMES_MS / between(rng, 2, 10))
        self._artifact_uv = rng.choice((-1, 1)) * sometimes(rng, 0.9, 3, 40) * decay
        self._artifact_jitter = sometimes(rng, 0.5, 0.005, 0.04)
        self._bursts = sometimes(rng, 0.6, 0.003, 0.03)

    def _background(self, n: int) -> Floats:
        start = self._rng.integers(_NOISE_SAMPLES - n)
        return self._noise_uv[start : start + n].copy()

    def _white(self, sd: float) -> Floats:
        return self._rng.normal(0, sd, _LONGEST_EXAM)

    def _jolts(self, sd: float) -> Floats:
        chance = sometimes(self._rng, 0.5, 0.001, 0.01)
        return (self._rng.random(_LONGEST_EXAM) < chance) * self._white(sd)

    def _wander(self, sd: float, memories: tuple[int, int] = (40, 1000)) -> Floats:
        """A trend, or a wander with a memory of tens to hundreds of sweeps."""
        rng = self._rng
        if rng.random() < 0.2:
            return sd * rng.normal() * np.sin(np.arange(_LONGEST_EXAM) / 500) * 3
        turn = 2j * np.pi * np.fft.rfftfreq(_LONGEST_EXAM)
        course = np.fft.irfft(np.fft.rfft(self._white(1)) / (1 + turn * between(rng, *memories)))
        return sd * (course - course[0]) / course.std()
