"""The one way from a recording to a result, live or replayed."""

from dataclasses import replace

from mamucs.errors import InputError
from mamucs.estimate.provenance import with_provenance
from mamucs.estimate.quality import missed_response, recording_warnings
from mamucs.estimate.scan.indices import scan_indices
from mamucs.methods import METHOD_TABLE, METHODS, check_method
from mamucs.protocol import ExamProtocol, NormalRange, load_protocol
from mamucs.protocol.loading import protocol_of_muscle
from mamucs.quality import curve_of, prepare, with_findings
from mamucs.recording import Outcome, Recording
from mamucs.result import Result
from mamucs.signal.windows import peak_uv

_SCAN_METHODS = tuple(name for name, row in METHOD_TABLE.items() if not row.needs_waveforms)
_CUT_OFF = Outcome("incomplete", "The recording ends before the exam did.")


def methods_for(recording: Recording) -> tuple[str, ...]:
    """The methods that suit this kind of recording, its default first."""
    if recording.scan is not None:
        return _SCAN_METHODS
    usable = [m for m in METHODS if not METHOD_TABLE[m].needs_own_exam or recording.method == m]
    return tuple(sorted(usable, key=lambda method: method != recording.method))


def protocol_for(recording: Recording) -> ExamProtocol:
    """Its own protocol, else the built-in one for the muscle that it names, else the default."""
    return recording.protocol or protocol_of_muscle(recording.details.muscle) or load_protocol()


def normal_range_for(recording: Recording, method: str) -> NormalRange | None:
    """Only where the muscle is known: the default protocol also serves imports of any other."""
    protocol = recording.protocol or protocol_of_muscle(recording.details.muscle)
    return protocol.normal_range(method) if protocol else None


def analyse(
    recording: Recording,
    method: str | None = None,
    protocol: ExamProtocol | None = None,
    *,
    provisional: bool = False,
) -> Result:
    """Count the units in a recording.

    An exam that did not run to its end gets no count, unless a `provisional` one is asked for.
    """
    if method is None and recording.method is None and recording.scan is None:
        # Sweeps whose waveforms cannot be resolved may still serve as a scan.
        best = analyse(recording, methods_for(recording)[0], protocol)
        return best if best.count is not None else analyse(recording, "scan", protocol)
    method = _checked(method or methods_for(recording)[0], recording)
    protocol = protocol or protocol_for(recording)
    # No estimator may see the truth or another program's answer.
    blind = replace(recording, comparisons={}, header={}, stored=None)
    result = with_findings(_estimate(blind, method, protocol))
    outcome = None if provisional else recording.outcome or (_CUT_OFF if recording.method else None)
    if outcome is not None and outcome.status != "complete":
        result = _without_count(result, outcome)
    elif outcome is not None and result.count is not None and method == recording.method:
        result = replace(result, status="complete", reason=outcome.reason)
    else:
        result = replace(result, status="incomplete" if result.count is None else "complete")
    result = _describe(result, blind, protocol)
    no_count = [result.reason] if result.count is None and result.reason else []
    result = replace(
        result,
        method=method,
        stimuli=len(recording),
        warnings=tuple(dict.fromkeys([*no_count, *result.warnings, *recording.warnings])),
        comparisons=recording.comparisons,
        simulated=recording.simulated,
    )
    return with_provenance(result, recording)


def _checked(method: str, recording: Recording) -> str:
    check_method(method)
    if recording.scan is not None and method not in _SCAN_METHODS:
        raise InputError(
            f"The {method} method needs waveforms, and {recording.source or 'a scan'} holds only "
            f"amplitudes. Use --method {' or '.join(_SCAN_METHODS)}."
        )
    return method


def _estimate(recording: Recording, method: str, protocol: ExamProtocol) -> Result:
    if len(recording) == 0:
        return Result(method, reason="The recording holds no responses.")
    return METHOD_TABLE[method].estimate(recording, protocol)


def _describe(result: Result, recording: Recording, protocol: ExamProtocol) -> Result:
    """Add what can be measured whatever the method."""
    curve = result.curve or curve_of(recording, protocol)
    result = replace(result, curve=curve)
    if recording.scan is not None:
        if result.max_response_mv is None and curve.index.size:
            result = replace(result, max_response_mv=float(curve.amplitude_mv.max()))
    else:
        responses = prepare(recording, protocol)
        mep = responses.pure_mep
        if result.count is not None and (problem := missed_response(responses, result.mep or mep)):
            result = _without_count(result, Outcome("incomplete", problem))
        result = replace(
            result,
            mep=result.mep or mep,
            max_response_mv=peak_uv(mep.samples_uv) / 1000 if mep else None,
            rejected={**responses.rejected, **result.rejected},
            warnings=(*result.warnings, *recording_warnings(recording, responses)),
        )
    is_scan = recording.scan is not None or "scan" in (recording.method, result.method)
    if result.indices is None and is_scan and curve.index.size:
        indices = scan_indices(recording, protocol)
        result = replace(result, indices=indices)
    if recording.excluded:
        note = f"The operator excluded {len(recording.excluded)} of {len(recording)} responses."
        result = replace(result, warnings=(*result.warnings, note))
    return result


def _without_count(result: Result, outcome: Outcome) -> Result:
    return replace(
        result,
        status=outcome.status,
        reason=outcome.reason,
        count=None,
        warnings=(),  # the estimator's are about a count that is not given
        interval=None,
        estimates=None,
        extrapolation=None,
    )
