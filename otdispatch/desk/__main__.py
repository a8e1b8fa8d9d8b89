"""The desk's process. The agent starts it, and it ends when the agent closes its standard input."""

import logging
import os
import pickle
import secrets
import sys
import threading
import traceback
from contextlib import suppress

import psutil
import uvicorn

from otdispatch.desk.server import application
from otdispatch.desk.worker import Worker
from otdispatch.errors import Fault, InputError
from otdispatch.otd.listener import listen

_HOST = "127.0.0.1"


def main() -> None:
    # A user's rule may print, which must not get among the messages.
    reader, writer = sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    project, port = pickle.load(reader)
    try:
        server_socket = listen(_HOST, port, "")
    except InputError as error:
        remedy = "Choose another with --desk-port, or leave that out."
        pickle.dump((Fault("port-taken", error.faults[0].problem, remedy),), writer)
        writer.close()
        return
    port, token, worker = server_socket.getsockname()[1], secrets.token_urlsafe(18), Worker(project)
    # On Windows, asyncio logs a traceback whenever a browser drops a connection.
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    config = uvicorn.Config(application(worker, port, token), log_level="critical", lifespan="off", ws="none")
    threading.Thread(target=uvicorn.Server(config).run, args=([server_socket],), daemon=True).start()
    pickle.dump(f"http://{_HOST}:{port}/?token={token}", writer)
    writer.flush()
    worker.run(reader, writer)


def _yield_to_the_agent() -> None:
    """Lower this process's priority below OpenTrack's and the agent's. On Linux, that affects only later threads."""
    with suppress(psutil.Error, OSError):
        process = psutil.Process()
        process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", None) or process.nice() + 3)


if __name__ == "__main__":
    _yield_to_the_agent()
    try:
        main()
    except Exception:
        traceback.print_exc()
    # A thread may still be reading from the agent, which would block an orderly exit.
    os._exit(0)
