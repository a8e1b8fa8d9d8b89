"""A desk in its own process, a run against the mock over HTTP, and a script's view of both."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import requests

from tests.support.processes import PATIENCE, wait_until
from tests.support.threaded_runs import live

IN_STEP = {"opentrack.sync": "lock-step", "opentrack.step": 20, "opentrack.timeout": 30}


class DeskClient:
    def __init__(self, address):
        self.base, self.token = address.split("/?token=")

    def request(self, method, path, headers=None, **options):
        headers = {"Authorization": f"Bearer {self.token}", **(headers or {})}
        return requests.request(method, self.base + path, headers=headers, timeout=PATIENCE, **options)

    def get(self, path, **query):
        return self.request("GET", path, params=query).json()

    def post(self, path, **body):
        return self.request("POST", path, json=body)

    def when(self, name):
        return wait_until(lambda: (state := self.get("/api/state"))["state"] == name and state, name)


@contextmanager
def run_at_desk(desk, folder, project, delays):
    """Yields the future of a run's outcome, once it has paused at its start. Leaving lets it run to its end."""
    client, is_left = DeskClient(desk.address), threading.Event()
    options = {"project": project, "runs": [delays], "desk": desk, "before_runs": lambda: client.post("/api/pause")}
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(live, folder, may_exit=is_left.is_set, **options)
        client.when("paused")
        try:
            yield run
        except BaseException:
            for order in client.get("/api/state")["orders"]:
                client.post("/api/orders", kind="cancel", number=order["number"])
            raise
        finally:
            client.post("/api/settings", pause_at_decisions=False)
            client.post("/api/resume")
            is_left.set()
    run.result()
