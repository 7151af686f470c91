"""One NI board: finding it, refusing an unsuitable one, and calling it within a time limit."""

import contextlib
import re
from collections.abc import Callable
from typing import Any, TypeVar

import nidaqmx
from nidaqmx.errors import DaqError, DaqNotFoundError, DaqNotSupportedError
from nidaqmx.system import System

from drivers.deadline import within
from drivers.profile import Profile
from mamucs.errors import RigError

T = TypeVar("T")

_FIRST_CONTACT_S = 20.0  # loading NI-DAQmx and waking a USB board is slow
_SUITABLE = r"\b(621\d|63\d\d)\b"
_WITHOUT_OUTPUTS = r"\b(6210|6320)\b"
_KNOWN_UNSUITABLE = {
    r"\b600[89]\b": "its outputs have no sample clock, and its inputs are too slow",
    r"\b600[0-3]\b": "it is too slow to shape and measure a pulse",
}
_LOST = "the connection to it was lost. Check its cable and power, and plug it in again"
_BAD_SETTING = "it refused a setting. Compare the rig profile with the board's specifications"
_TIMED_OUT = "the sweep did not finish in time. Check its cable, and close other programs"
_CAUSES = {
    -50103: "it is busy. Close the other program that is using it, such as NI MAX's test panel",
    -200220: "NI-DAQmx does not know that name. Look it up in NI MAX, and set board.device",
    -200170: "it has no such channel. Correct the channels in the rig profile",
    -200284: _TIMED_OUT,
    -200560: _TIMED_OUT,
    **dict.fromkeys((-200077, -200561, -89136), _BAD_SETTING),
    **dict.fromkeys((-200045, -201003, -88705, -88709, -50405), _LOST),
}


def list_boards(grpc_options: Any = None) -> dict[str, str]:
    """The model of each connected board, by device name."""

    def ask() -> dict[str, str]:
        return {device.name: device.product_type for device in System(grpc_options).devices}

    return _guarded("NI-DAQmx", "listing boards", _FIRST_CONTACT_S, ask)


class Board:
    """Every use of nidaqmx goes through `call`, so that none hangs or leaks a library error."""

    def __init__(self, profile: Profile, grpc_options: Any = None) -> None:
        self.timeout_s = profile.timeout_s
        self._grpc_options = grpc_options
        self.connected = list_boards(grpc_options)
        self.name = _find(profile.board.device, self.connected)
        self.model = self.connected[self.name]
        _refuse_unsuitable(self.name, self.model, needs_outputs=profile.driver == "ni")
        simulated, self.max_scan_rate_hz, limits_v = self.call("reading its limits", self._limits)
        if simulated:
            raise RigError(
                f"{self.name} is one of NI MAX's simulated devices, which records a made-up "
                "signal. Name a real board, or use --rig emulated-ni."
            )
        self.input_ranges_v: list[float] = sorted(limit for limit in limits_v if limit > 0)

    def call(self, doing: str, action: Callable[[], T], takes_s: float = 0.0) -> T:
        """Run `action`, which normally `takes_s`. Any failure is a RigError that says `doing`."""
        return _guarded(f"The NI board {self.name}", doing, takes_s + self.timeout_s, action)

    def path(self, channel: str) -> str:
        return f"{self.name}/{channel}"

    def new_task(self) -> Any:
        return self.call("making a task", lambda: nidaqmx.Task(grpc_options=self._grpc_options))

    def discard(self, task: Any) -> None:
        """Clear a task if the board still answers. For inputs, where a failure harms no one."""
        if task is not None:
            with contextlib.suppress(RigError):
                self.call("clearing a task", task.close)

    def reset(self) -> None:
        """Abort every task on the board, which also puts its outputs at 0 V."""
        self.call("resetting", lambda: self._device().reset_device())

    def _device(self) -> Any:
        return System(self._grpc_options).devices[self.name]

    def _limits(self) -> tuple[bool, float, list[float]]:
        device = self._device()
        return device.is_simulated, device.ai_max_multi_chan_rate, device.ai_voltage_rngs


def _guarded(who: str, doing: str, limit_s: float, action: Callable[[], T]) -> T:
    try:
        return within(limit_s, action)
    except (DaqNotFoundError, DaqNotSupportedError) as error:
        raise RigError(
            "The NI-DAQmx driver is not installed on this computer. Install it from NI (or run "
            "'python -m nidaqmx installdriver'), restart, and plug in the board."
        ) from error
    except TimeoutError as error:
        raise RigError(
            f"{who} gave no answer for {limit_s:.1f} s while {doing}. "
            "Check its cable, and plug it in again."
        ) from error
    except DaqError as error:
        cause = _CAUSES.get(error.error_code) or str(error).splitlines()[0].rstrip(".")
        raise RigError(
            f"{who} failed while {doing}: {cause} (NI-DAQmx error {error.error_code})."
        ) from error
    except nidaqmx.errors.Error as error:
        raise RigError(f"{who} failed while {doing}: {_LOST} ({error}).") from error


def _find(name: str, connected: dict[str, str]) -> str:
    for known in connected:
        if known.lower() == name.lower():
            return known
    found = ", ".join(f"{known} ({model})" for known, model in connected.items()) or "none"
    raise RigError(
        f"No NI board is named '{name}'. Boards found: {found}. "
        "Plug it in, or correct board.device in the rig profile."
    )


def _refuse_unsuitable(name: str, model: str, *, needs_outputs: bool) -> None:
    if not re.search(_SUITABLE, model):
        known = (why for pattern, why in _KNOWN_UNSUITABLE.items() if re.search(pattern, model))
        reason = next(known, "this driver was not written for it")
    elif needs_outputs and re.search(_WITHOUT_OUTPUTS, model):
        reason = "it has no analogue outputs"
    else:
        return
    raise RigError(
        f"{name} is a {model}, which cannot be used: {reason}. Use a USB-621x or an X series "
        f"board{' with analogue outputs' if needs_outputs else ''}."
    )
