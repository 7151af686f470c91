"""A rig and its optional extras, with every failure turned into a `RigError`."""

from collections.abc import Callable
from contextlib import suppress
from numbers import Real
from typing import Any, TypeVar

from mamucs.errors import (
    SWITCH_OFF,
    InputError,
    MamucsError,
    RecoverableRigError,
    RigError,
    StorageError,
    StrayCurrentError,
)
from mamucs.recording import RigInfo
from mamucs.rig import Rig
from mamucs.run.standing import fingerprint, look_up, record, standing_of
from mamucs.stop_switch import read_patiently

Returned = TypeVar("Returned")

_REAL_RIG = (
    "This rig can stimulate a person. Confirm that the stimulator and amplifier are isolated, "
    "that the current scale is right, and that the off switch is within reach."
)


class Device:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.busy = False  # inside one of the rig's own calls

    @property
    def info(self) -> RigInfo:
        description = str(getattr(self._rig, "description", type(self._rig).__name__))
        if standing := standing_of(self._rig):
            description = f"{description.rstrip('.')}. {standing.sentence}"
        return RigInfo(description, float(self._rig.max_stimulus), float(self._rig.stimulus_step))

    @property
    def truth(self) -> dict[str, float]:
        count = getattr(self._rig, "true_count", None) if self._rig.simulated else None
        return {"true_count": float(count)} if isinstance(count, Real) else {}

    @property
    def confirmation(self) -> str:
        """What the operator must confirm before any pulse; empty if nothing."""
        own = getattr(self._rig, "arming_prompt", "") or ("" if self._rig.simulated else _REAL_RIG)
        standing = standing_of(self._rig)
        return f"{standing.sentence} {own}".strip() if standing else own

    @property
    def self_test(self) -> dict[str, Any]:
        """For the recording: whether the rig has passed, and when. Empty if it needs no test."""
        standing = standing_of(self._rig)
        return standing.model_dump(mode="json", exclude={"format"}) if standing else {}

    def arm(self) -> None:
        self._extra("arm")

    def watch_stop(self, should_stop: Callable[[], bool]) -> None:
        self._extra("watch_stop", should_stop)

    def stop_switch_pressed(self) -> bool:
        return read_patiently(lambda: bool(self._extra("stop_requested")))

    def move_simulated_electrode(self, site: int) -> None:
        if self._rig.simulated:
            self._extra("move_electrode", site)

    def make_safe(self) -> None:
        """Not through `call`: a signal must never interrupt this."""
        try:
            self._rig.make_safe()
        except Exception as error:
            said = str(error).startswith(SWITCH_OFF)
            advice = f"{SWITCH_OFF} now: its output could not be set to zero ({error})."
            raise RigError(str(error) if said else advice) from error

    def call(self, action: Callable[[], Returned]) -> Returned:
        self.busy = True
        try:
            return action()
        except InputError as error:
            raise RigError(str(error)) from error
        except StrayCurrentError as error:
            self._withdraw_pass(str(error))
            raise
        except MamucsError:
            raise
        except (Exception, SystemExit) as error:
            kind = RecoverableRigError if isinstance(error, OSError) else RigError
            raise kind(
                f"The rig failed ({type(error).__name__}: {error}). No pulse was repeated. Check "
                "its cables and power."
            ) from error
        finally:
            self.busy = False

    def _withdraw_pass(self, reason: str) -> None:
        if look_up(fingerprint(self._rig)).passed:  # with whichever board
            with suppress(StorageError):  # the fault itself must reach the operator
                record(self._rig, "withdrawn", reason)

    def _extra(self, name: str, *args: object) -> object:
        ability = getattr(self._rig, name, None)
        return ability and self.call(lambda: ability(*args))
