"""Reading a stop switch through a link that sometimes drops a read, as USB boards do."""

import time
from collections.abc import Callable

from mamucs.errors import RigError

_READS = 3
_WAIT_S = 0.05
_PATIENCE_S = 1.0  # after the first failure; a dead board must not delay "switch off" for long


def read_patiently(read: Callable[[], bool]) -> bool:
    """Wait and read again after a failure. The caller gives no pulse meanwhile, so that is safe.

    A switch that stays unreadable raises its last error: it is never taken for a go-ahead.
    """
    give_up_s = None
    for _ in range(_READS - 1):
        try:
            return read()
        except RigError:
            give_up_s = give_up_s or time.monotonic() + _PATIENCE_S
            if time.monotonic() > give_up_s:
                raise
            time.sleep(_WAIT_S)
    return read()
