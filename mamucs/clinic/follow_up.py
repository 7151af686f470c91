"""One subject's exams, sorted into those that can be compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from mamucs.clinic.comparison import Comparison, compare_exams, recorded_as
from mamucs.clinic.exam import Exam
from mamucs.errors import InputError


@dataclass(frozen=True)
class Series:
    """The exams of one muscle by one method, in date order. Only these are compared."""

    exams: tuple[Exam, ...]

    def sides(self) -> dict[str, list[Exam]]:
        """The exams that gave a count, for each side."""
        counted = [exam for exam in self.exams if exam.result.count]
        names = sorted({exam.side for exam in counted})
        return {name: [exam for exam in counted if exam.side == name] for name in names}

    def changes(self) -> list[Comparison]:
        """On each side, each exam against the one before, and the last against the first."""
        pairs: list[tuple[Exam, Exam]] = []
        for exams in self.sides().values():
            pairs += pairwise(exams)
            if len(exams) > 2:
                pairs.append((exams[0], exams[-1]))
        return [compare_exams(*pair) for pair in pairs]

    def left_against_right(self) -> list[Comparison]:
        """For each day that has both sides; failing that, the latest of each."""
        sides = self.sides()
        left, right = (
            {exam.started and exam.started.date(): exam for exam in sides.get(side, [])}
            for side in ("left", "right")
        )
        pairs = [(left[day], right[day]) for day in left if day in right]
        if left and right and not pairs:
            pairs = [(sides["left"][-1], sides["right"][-1])]
        return [compare_exams(*pair) for pair in pairs]


def in_date_order(exams: Sequence[Exam]) -> list[Exam]:
    """One subject's exams, each once. Those with no date come last, in the order given."""
    subjects = {exam.subject.casefold(): exam.subject for exam in exams if exam.subject}
    if len(subjects) > 1:
        raise InputError(
            f"These exams are of different subjects ({', '.join(map(repr, subjects.values()))}). "
            "Make a report for each; or, if they are one person, give mamucs report --subject CODE."
        )
    distinct = {(e.recording.checksum or id(e), e.result.method): e for e in exams}
    return sorted(distinct.values(), key=lambda exam: exam.started or datetime.max)


def split_into_series(exams: Sequence[Exam]) -> list[Series]:
    groups: dict[tuple[str, str, bool], list[Exam]] = {}
    for exam in exams:
        groups.setdefault((exam.muscle_key, exam.result.method, exam.simulated), []).append(exam)
    return [Series(tuple(group)) for group in groups.values()]


def cautions(exams: Sequence[Exam], given: int) -> list[str]:
    """What the comparisons had to assume or leave out. `given` includes repeated files."""
    gaps = {
        "No subject code, so not checked to be of this person": lambda e: not e.subject,
        "No muscle recorded; such exams are taken to be of one further muscle": lambda e: (
            not e.muscle
        ),
        "No side recorded; such exams are compared only with each other": lambda e: not e.side,
        "No date, so placed last in the order given": lambda e: e.started is None,
        "No count, so not compared": lambda e: not e.result.count,
    }
    notes = []
    for words, lacks in gaps.items():
        if numbers := [str(number) for number, exam in enumerate(exams, 1) if lacks(exam)]:
            notes.append(f"{words}: exam{'s' * (len(numbers) > 1)} {', '.join(numbers)}.")
    series = split_into_series(exams)
    if len(series) > 1:
        notes.append(
            "Counts from different muscles or methods, or from simulated and real exams, "
            "are not comparable, and are shown apart."
        )
    if any(len(set(map(recorded_as, each.exams))) > 1 for each in series):
        notes.append(
            "Some exams were recorded by different methods and counted by one. Their errors "
            "differ, so a change between them may come from the recording."
        )
    if given > len(exams):
        notes.append("A file that was given more than once is shown once.")
    return notes
