"""The way every count is made: check the recording, run the estimator, check its answer."""

from collections.abc import Callable
from dataclasses import replace

from mamucs.methods import METHOD_TABLE, Method
from mamucs.protocol import ExamProtocol
from mamucs.quality import answer, coverage
from mamucs.quality.stage import Inspection, inspect
from mamucs.quality.verdict import with_findings
from mamucs.recording import Recording, Stage
from mamucs.result import Consequence, Finding, Result

_ENOUGH_INCREMENTS = 0.5  # of those planned
_ENOUGH_RISING, _PLAIN_STEPS = 50, 5  # fewer responses show no scatter, only a few plain steps
# A recording that is spoiled in these ways has no curve whose ends could be judged.
_BEYOND_JUDGING = ("joined", "window", "rounding", "smoothing", "stimulus_axis")


def checked_count(
    recording: Recording,
    protocol: ExamProtocol,
    method: str,
    *,
    ends_known: bool = False,
    ended_early: bool = False,
    doubts: tuple[Finding, ...] = (),
) -> Result:
    """`ends_known`: plateau and baseline were confirmed. `doubts` apply if there is a count."""
    row, inspection = METHOD_TABLE[method], inspect(recording, protocol)
    findings = list(inspection.findings)
    if not any(_refuses(f) and f.kind in _BEYOND_JUDGING for f in findings):
        findings += _coverage(recording, inspection, row, ends_known)
    if any(map(_refuses, findings)):
        return with_findings(Result(method), *_causes_first(findings))
    estimate: Callable[[Recording, ExamProtocol], Result] = row.estimate
    result = estimate(recording, protocol)
    if result.count is not None and not any(map(_refuses, result.findings)):
        result = answer.checked(result, inspection, row, imported=recording.method is None)
        early = _unfinished(result, recording, inspection) if ended_early else []
        result = replace(result, findings=(*result.findings, *doubts, *early))
    return with_findings(result, *findings)


def _refuses(finding: Finding) -> bool:
    return finding.consequence is Consequence.REFUSE


def _coverage(
    recording: Recording, inspection: Inspection, method: Method, ends_known: bool
) -> list[Finding]:
    """Whether what is left holds all that this method needs."""
    if not len(recording):
        return [coverage.refusal("too_few", "The recording holds no responses.")]
    stages = {trace.stage for trace in recording.current_traces()}
    searched = recording.method is not None and recording.scan is None
    if searched and max(stage.order for stage in stages or {Stage.MEP}) <= Stage.MEP.order:
        text = "The search for the maximal response was not finished, so the maximum is unknown."
        return [coverage.refusal("no_plateau", text)]
    responses, shape, unit = inspection.responses, inspection.shape, recording.stimulus_unit
    found = coverage.unconfirmed_plateau(responses)
    has_search = any(trace.stage is Stage.MEP for trace in responses.traces)
    if has_search and not method.needs_whole_curve:
        return found
    if (unreadable := coverage.unreadable(shape)) or shape is None:
        return unreadable
    scanned = recording.method == "scan" and not recording.ended_early
    confirmed = ends_known or scanned or has_search or inspection.marks is not None
    ends, coarse = coverage.ends(shape, unit, confirmed), coverage.coarse(shape, unit)
    if not method.needs_whole_curve:
        ends = list(filter(_refuses, ends))
    # The other methods can work from a finely crossed foot, and judge that themselves.
    if method.needs_waveforms or not method.needs_whole_curve:
        coarse = list(filter(_refuses, coarse)) if any(map(_refuses, ends)) else []
    if any(map(_refuses, coarse)):
        return coarse
    return found + coarse + (coverage.too_few(shape) if method.needs_whole_curve else []) + ends


def _unfinished(result: Result, recording: Recording, inspection: Inspection) -> list[Finding]:
    """A method with no interval cannot show how little it has seen, so it must have seen most."""
    protocol, shape = inspection.responses.protocol, inspection.shape
    if METHOD_TABLE[result.method].needs_whole_curve and shape is not None:
        rising = int(((shape.level > 0.02) & (shape.level < 0.98)).sum())
        # So few responses give a low count, which must not be what shows them to be enough.
        count, most = result.count or 0, result.interval[1] if result.interval else 0
        if count > _PLAIN_STEPS and rising < min(_ENOUGH_RISING, 2 * max(count, most)):
            text = (
                f"The exam ended with only {rising} responses on the rise of the curve, too few "
                "to count from."
            )
            return [coverage.refusal("unfinished", text)]
    text = f"The exam ended early, after {len(recording)} sweeps, so the count is less sure."
    steps = protocol.incremental
    wanted = {
        "mccomas": steps.mccomas_increments,
        "multipoint": steps.sites * steps.site_increments,
    }
    planned = wanted.get(result.method, protocol.composite.increments)
    seen = result.figures.get("increments", planned)
    if seen < _ENOUGH_INCREMENTS * planned and (result.count or 0) > len(result.units):
        text = (
            f"The exam ended with only {seen:.0f} of {planned} increments, too few to count from."
        )
        return [coverage.refusal("unfinished", text)]
    return [Finding("unfinished", text, "", Consequence.WIDEN, (), 0.1, 0.15)]


def _causes_first(findings: list[Finding]) -> list[Finding]:
    """Where so much was left out that the rest is too little, that cause is the reason."""
    spoiled = [f for f in findings if f.consequence is Consequence.LEAVE_OUT]
    lacks = ("too_few", "coarse", "no_plateau", "no_baseline", "no_response")
    if not spoiled or any(_refuses(f) and f.kind not in lacks for f in findings):
        return findings
    cause = max(spoiled, key=lambda f: len(f.sweeps))
    if cause.kind == "copies" and "exact copies" in cause.text:
        return findings
    text = f"{cause.text} Too little of the curve is left to count."
    refusal = replace(cause, text=text, consequence=Consequence.REFUSE)
    return [refusal, *(f for f in findings if f is not cause)]
