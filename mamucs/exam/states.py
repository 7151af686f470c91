"""The exam's states, and the one table of moves between them.

A state is a stage and a mode. `Stage` says which part of the procedure is under way, and moves
forward one stage at a time, or back on a redo. `Mode` says whether pulses may be given, and
follows the table below alone. A pair that is not in the table is refused and changes nothing.
"""

from enum import StrEnum


class Mode(StrEnum):
    IDLE = "idle"
    RUNNING = "running"  # the only mode in which a pulse is given
    WAITING = "waiting"  # for the operator's answer
    PAUSED = "paused"
    HALTED = "halted"  # by a fault that the operator may mend; nothing is released
    ENDED = "ended"


class Event(StrEnum):
    START = "start"
    SWEEP = "sweep"
    ASK = "ask"
    ANSWER = "answer"
    PAUSE = "pause"
    RESUME = "resume"
    REDO = "redo"
    FINISH = "finish"
    STOP = "stop"
    FAULT = "fault"
    HALT = "halt"
    REARM = "rearm"
    FINISH_NOW = "finish_now"


_LIVE = (Mode.RUNNING, Mode.WAITING, Mode.PAUSED)

TRANSITIONS: dict[tuple[Mode, Event], Mode] = {
    (Mode.IDLE, Event.START): Mode.RUNNING,
    (Mode.RUNNING, Event.SWEEP): Mode.RUNNING,
    (Mode.RUNNING, Event.ASK): Mode.WAITING,
    (Mode.WAITING, Event.ANSWER): Mode.RUNNING,
    (Mode.RUNNING, Event.PAUSE): Mode.PAUSED,
    (Mode.WAITING, Event.PAUSE): Mode.PAUSED,
    (Mode.PAUSED, Event.RESUME): Mode.RUNNING,
    (Mode.RUNNING, Event.FINISH): Mode.ENDED,
    **{(mode, Event.REDO): Mode.RUNNING for mode in _LIVE},
    **{(mode, Event.HALT): Mode.HALTED for mode in _LIVE},
    (Mode.HALTED, Event.REARM): Mode.RUNNING,
    **{(mode, Event.FINISH_NOW): Mode.ENDED for mode in (*_LIVE, Mode.HALTED)},
    **{(mode, Event.STOP): Mode.ENDED for mode in (Mode.IDLE, *_LIVE, Mode.HALTED)},
    **{(mode, Event.FAULT): Mode.ENDED for mode in (Mode.IDLE, *_LIVE, Mode.HALTED)},
}


class RefusedEventError(Exception):
    """The caller sent an event that the present state does not allow."""


def next_mode(mode: Mode, event: Event) -> Mode:
    if (mode, event) not in TRANSITIONS:
        raise RefusedEventError(f"cannot {event} while the exam is {mode}")
    return TRANSITIONS[mode, event]
