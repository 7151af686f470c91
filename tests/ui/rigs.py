"""A lab's own rig, loaded as `tests.ui.rigs:make`, that notes what the window does to it."""

import threading

import sim_hardware

SPEC = "tests.ui.rigs:make"
opened = []


class WatchedRig:
    def __init__(self, options):
        self.simulated = options.pop("real", "") == ""
        self._echo = options.pop("echo", "")
        self._hang_at = int(options.pop("hang_at", 0))
        self._inner = sim_hardware.make_rig(options)
        self.stimulus_unit = self._inner.stimulus_unit
        self.max_stimulus = self._inner.max_stimulus
        self.stimulus_step = self._inner.stimulus_step
        self.calls, self.pulses, self.threads = [], [], set()
        self.unhang = threading.Event()
        self._note("open")

    def acquire(self, request):
        self._note("pulse")
        self.pulses.append(request.amplitude)
        if len(self.pulses) == self._hang_at:
            self.unhang.wait()
        return self._inner.acquire(request)

    def make_safe(self):
        self._note("safe")

    def close(self):
        self._note("close")

    def _note(self, call):
        self.calls.append(call)
        self.threads.add(threading.current_thread())
        if self._echo:
            print(call, flush=True)


def make(options):
    opened.append(WatchedRig(dict(options)))
    return opened[-1]
