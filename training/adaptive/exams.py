"""Exams of the quick patient: the adaptive exam's own choice of stimuli, and a plain scan."""

import numpy as np

from mamucs.arrays import Floats
from mamucs.estimate.adaptive import plan
from mamucs.estimate.adaptive.space import Windows, embed
from training.adaptive.patient import Patient
from training.adaptive.shapes import RATE_HZ


class Exam:
    """Begins with a search for the maximal response and a baseline, as every exam does."""

    def __init__(self, patient: Patient, relative_step: float = 0.001) -> None:
        self._patient = patient
        self._step = relative_step * float(np.exp(patient.levels.mean()))
        self._quiet_uv = patient.quiet_uv(60)
        self._stimulus: list[Floats] = []
        self._samples_uv: list[Floats] = []
        levels = np.sort(patient.levels)
        hunt = np.exp(np.arange(0, levels[0] + 0.15, 0.14))
        self.threshold = float(hunt[-1])
        sizes = patient.sizes_uv[np.argsort(patient.levels)]
        nearly_all = levels[np.searchsorted(sizes.cumsum(), 0.975 * sizes.sum())]
        climb = self.threshold * 1.06 ** np.arange(60)
        self.plateau = float(climb[np.searchsorted(np.log(climb), nearly_all + 0.01)])
        self.strongest = self.plateau * (1.5 if levels.size < 25 else 1.25)
        self.strongest = max(self.strongest, float(np.exp(levels[-1] - 0.05)))
        self.give(np.r_[hunt, climb[climb < 1.13 * self.plateau], self.strongest])
        self.give(np.full(8, 0.8 * np.exp(levels[0])))

    def give(self, stimulus: Floats) -> None:
        stimulus = np.maximum(np.rint(stimulus / self._step), 1) * self._step
        self._stimulus.append(stimulus)
        self._samples_uv.append(self._patient.respond(stimulus))

    def windows(self) -> Windows:
        stimulus, samples_uv = np.concatenate(self._stimulus), np.vstack(self._samples_uv)
        return Windows(stimulus, samples_uv, self._quiet_uv, RATE_HZ)

    def adaptive(self, budget: int) -> Windows:
        size = plan.pass_size(budget, self._patient.given)
        self.give(plan.first_pass(self.threshold, self.plateau, self.strongest, size))
        number = 0
        while self._patient.given < budget:
            number += 1
            sweeps = embed(self.windows())
            size = plan.pass_size(budget, self._patient.given)
            top = max(self.strongest, plan.strongest_needed(sweeps))
            self.give(plan.next_pass(sweeps, top, size, number))
        return self.windows()

    def scan(self, step: float) -> Windows:
        top, bottom = self._patient.levels.max() + 0.06, self._patient.levels.min() - 0.06
        self.give(np.exp(np.r_[np.full(10, top), np.arange(top, bottom, -step)]))
        return self.windows()
