"""Free ports for runs on this computer."""

import secrets

from otdispatch.errors import InputError, RunError
from otdispatch.otd.listener import listen

# Below the range from which Windows and Linux take the ports of outgoing connections.
_PORTS = range(12000, 32000)


def free_port() -> int:
    for _ in range(100):
        port = secrets.choice(_PORTS)
        try:
            listen("127.0.0.1", port, "").close()
        except InputError:
            continue
        return port
    raise RunError("No free port was found on 127.0.0.1.")
