"""`mamucs check`: a rig's self-test into a dummy load."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import closing, redirect_stdout, suppress
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer
from rich.text import Text

from mamucs.cli.common import JsonOption, RigOption, SetOption, err, out, parse_settings, print_json
from mamucs.errors import InputError, RigError
from mamucs.protocol import DEFAULT_PROTOCOL, ExamProtocol, load_protocol
from mamucs.rig import Rig, Sweep, SweepRequest
from mamucs.rigs import open_rig
from mamucs.run.clock import Clock, InstantClock
from mamucs.run.safety import SafetyGate
from mamucs.run.signals import on_signals

if TYPE_CHECKING:
    from drivers.conformance import Finding, Fire

_STYLES = {"pass": "green", "fail": "bold red", "skip": "yellow"}
_AFTER_S = 0.05


def command(
    rig: RigOption = "sim",
    settings: SetOption = None,
    protocol: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="Gives the pulse width, rate and limits.")
    ] = DEFAULT_PROTOCOL,
    dummy_load: Annotated[
        bool,
        typer.Option(
            "--dummy-load", help="Confirm that a dummy load is connected, and no person is."
        ),
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Test a rig into a dummy load. Exit status 1 means that a check failed."""
    chosen = load_protocol(protocol)
    # Whatever a lab's rig prints must not end up in the JSON.
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        device = open_rig(rig, parse_settings(settings), chosen)
        try:
            description = str(getattr(device, "description", type(device).__name__))
            devices = [str(name) for name in getattr(device, "devices", [])]
            (err if as_json else out).print("\n  ".join([description, *devices]), soft_wrap=True)
            if not (device.simulated or dummy_load):
                _confirm(device, chosen)
            findings = _run(device, chosen, show=not as_json)
        finally:
            with suppress(Exception):  # the test has made it safe, or has said that it could not
                device.close()
    passed = all(finding.status != "fail" for finding in findings)
    if as_json:
        about = {"rig": description, "simulated": bool(device.simulated), "devices": devices}
        print_json({**about, "passed": passed, "checks": [_to_json(f) for f in findings]})
    else:
        out.print(_verdict(findings, passed), style="bold", soft_wrap=True)
    raise typer.Exit(0 if passed else 1)


def _confirm(rig: Rig, protocol: ExamProtocol) -> None:
    err.print(
        f"This test gives pulses of up to {_levels(rig, protocol)[-1]:g} {rig.stimulus_unit}. "
        "Connect a dummy load (about 1 kΩ) to the stimulator, and short the amplifier's inputs.",
        soft_wrap=True,
    )
    if prompt := getattr(rig, "arming_prompt", ""):
        err.print(prompt, soft_wrap=True)
    err.print("Is a dummy load connected, and NO PERSON? Type yes: ", style="bold", end="")
    if sys.stdin is None or sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("Not confirmed, so no pulse was given. In a script, pass --dummy-load.")


def _run(rig: Rig, protocol: ExamProtocol, *, show: bool) -> list["Finding"]:
    from drivers.selftest import self_test

    acquisition = protocol.acquisition
    quiet = SweepRequest(
        amplitude=0.0,
        width_us=protocol.limits(rig.stimulus_unit).width_us,
        rate_hz=acquisition.rate_hz,
        n_before=round(acquisition.before_ms / 1000 * acquisition.rate_hz),
        n_after=round(_AFTER_S * acquisition.rate_hz),
        range_uv=acquisition.fine_range_uv,
    )
    test = self_test(rig, quiet, _levels(rig, protocol), partial(_gated, protocol))
    try:
        with on_signals(_interrupt), closing(test):
            return list(_shown(test) if show else test)
    except KeyboardInterrupt:
        raise RigError("The test was interrupted.") from None


def _levels(rig: Rig, protocol: ExamProtocol) -> list[float]:
    """The protocol's first level, and two of its largest jumps."""
    limits, step = protocol.limits(rig.stimulus_unit), rig.stimulus_step
    first, jump, most = (
        max(1, math.floor(level / step + 1e-6))
        for level in (limits.start, limits.max_jump, min(rig.max_stimulus, limits.max_amplitude))
    )
    return sorted({min(steps, most) * step for steps in (first, jump, 2 * jump)})


def _gated(protocol: ExamProtocol, rig: Rig) -> "Fire":
    """Test pulses obey an exam's caps, in case the load is not what was confirmed."""
    clock = InstantClock() if rig.simulated else Clock()
    gate = SafetyGate(rig, protocol, clock)
    gate.release_series(_levels(rig, protocol)[-1])

    def fire(request: SweepRequest) -> Sweep:
        while wait_s := clock.real_wait_s(gate.next_pulse_s):
            time.sleep(wait_s)
        return gate.fire(request)

    return fire


def _interrupt(signal_name: str) -> None:
    raise KeyboardInterrupt


def _shown(findings: Iterator["Finding"]) -> Iterator["Finding"]:
    for finding in findings:
        status = (finding.status.upper(), _STYLES[finding.status])
        name = finding.name.replace("_", " ")
        out.print(Text.assemble(status, f"  {name:<14} {finding.detail}"), soft_wrap=True)
        yield finding


def _to_json(finding: "Finding") -> dict[str, object]:
    measured = finding.value is not None and math.isfinite(finding.value)
    return {**asdict(finding), "value": finding.value if measured else None}


def _verdict(findings: list["Finding"], passed: bool) -> str:
    if not passed:
        return "Failed. Do not use this rig on a person."
    skipped = sum(finding.status == "skip" for finding in findings)
    return (
        f"Passed, but this rig allows only {len(findings) - skipped} of {len(findings)} checks."
        if skipped
        else "Passed."
    )
