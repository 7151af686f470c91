"""The emulated StimJim on a loopback socket, which pyserial opens as a port on any system."""

import contextlib
import select
import socket
import threading

from sim_hardware.emulators.faults import Faults, WireFault
from sim_hardware.emulators.stimjim import StimJim

DEVICE = "stimjim"
_POLL_S = 0.05


class SerialServer:
    """Serves `stimjim` at `url`, to one client at a time."""

    def __init__(self, stimjim: StimJim, faults: Faults) -> None:
        self._stimjim, self._faults = stimjim, faults
        self._delayed = b""
        self._closed = threading.Event()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve, name="emulated StimJim", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._listener.close()

    def _serve(self) -> None:
        while self._readable(self._listener):
            with contextlib.suppress(OSError), self._listener.accept()[0] as client:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while self._readable(client) and (data := client.recv(4096)):
                    lines = data.splitlines(keepends=True)
                    client.sendall(b"".join(self._suffer(line) for line in lines))

    def _readable(self, connection: socket.socket) -> bool:
        while not self._closed.is_set():
            if select.select([connection], [], [], _POLL_S)[0]:
                return True
        return False

    def _suffer(self, line: bytes) -> bytes:
        """Pass one command to the firmware, through whatever fault is waiting for it."""
        fault = self._faults.meet(DEVICE, line[:1].decode("latin-1"))
        match fault:
            case WireFault.UNPLUG:
                raise ConnectionAbortedError
            case WireFault.TIMEOUT | WireFault.SILENCE:
                return b""
            case WireFault.LATE:
                self._delayed = line
                return b""
            case WireFault.CUT:
                line = line.rstrip(b"\n")
            case WireFault.STALE:
                line = line.replace(b",", b"?", 1)
        line, self._delayed = self._delayed + line, b""
        reply = self._stimjim.receive(line)
        match fault:
            case WireFault.LOST_REPLY:
                return b""
            case WireFault.SHORT:
                return reply[: len(reply) // 2]
            case WireFault.GARBAGE:
                return reply.translate(bytes.maketrans(b"012", b"7\xff8"))
        return reply
