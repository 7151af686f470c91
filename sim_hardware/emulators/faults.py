"""Faults on the wire, injected at a chosen call to either device."""

import threading
from enum import StrEnum


class WireFault(StrEnum):
    """What goes wrong with one call. `UNPLUG` and `SILENCE` last."""

    TIMEOUT = "timeout"  # the call has no effect, and fails
    LOST_REPLY = "lost-reply"  # the call takes effect, and fails all the same
    LATE = "late"  # the call takes effect only after the caller has given up
    SHORT = "short"  # part of the samples, or of the reply
    GARBAGE = "garbage"  # nonsense in the reply
    UNPLUG = "unplug"
    SILENCE = "silence"  # the device stays connected and never answers again
    CUT = "cut"  # StimJim: the command arrives without its line feed
    STALE = "stale"  # StimJim: the command's header is mangled, so old stages stay


class Faults:
    """The calls that the devices have received, and the fault that is waiting for one."""

    def __init__(self) -> None:
        self.calls: list[tuple[str, str]] = []  # device and call, in order
        self.struck: tuple[str, str] | None = None
        self._waiting: tuple[WireFault, str | None] | None = None
        self._skip = 0
        self._lasting: dict[str, WireFault] = {}
        self._lock = threading.Lock()

    def inject(self, fault: WireFault, *, skip: int = 0, call: str | None = None) -> None:
        """Strike the next call (of this name, if one is given), after letting `skip` pass."""
        with self._lock:
            self._waiting, self._skip = (fault, call), skip

    def mend(self) -> None:
        """Plug every device in again."""
        with self._lock:
            self._lasting.clear()

    def reachable(self, device: str) -> bool:
        return device not in self._lasting

    def meet(self, device: str, call: str) -> WireFault | None:
        """Log a call, and return the fault that it suffers."""
        with self._lock:
            self.calls.append((device, call))
            if device in self._lasting:
                return self._lasting[device]
            if self._waiting is None or self._waiting[1] not in (None, call):
                return None
            if self._skip:
                self._skip -= 1
                return None
            fault, self._waiting, self.struck = self._waiting[0], None, (device, call)
            if fault in (WireFault.UNPLUG, WireFault.SILENCE):
                self._lasting[device] = fault
            return fault
