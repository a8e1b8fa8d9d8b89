"""The protocol leaves much open. These peers read it otherwise than the mock does."""

import http.client
import socket
import struct
import subprocess
import sys
import time
from queue import Empty, SimpleQueue
from random import Random

import pytest

from otdispatch.otd import soap
from tests.support.scripted_peer import Server, post, read_command, reply, request
from tests.support.threaded_runs import TRAINS, four_trains, live

LOCK_STEP = {"opentrack.sync": "lock-step", "opentrack.step": 30}


def reset(handler):
    handler.connection.setsockopt(
        socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("hh" if sys.platform == "win32" else "ii", 1, 0)
    )


def reset_at_once(handler):
    reset(handler)
    handler.rfile.close()
    handler.connection.close()


def replies(handler, obey, _random):
    obey(read_command(handler))
    reply(handler)


def replies_to_some_with_nonsense_and_ignores_them(handler, obey, random):
    if random.random() < 0.1:
        read_command(handler)
        handler.wfile.write(b"OK\r\n")
    else:
        replies(handler, obey, random)


def replies_to_some(handler, obey, random):
    obey(read_command(handler))
    if random.random() < 0.8:
        reply(handler)


def reads_to_the_end_and_never_replies(handler, obey, _random):
    command = read_command(handler)
    handler.rfile.read()
    obey(command)


def resets_in_place_of_every_reply(handler, obey, _random):
    obey(read_command(handler))
    reset_at_once(handler)


def resets_some_after_obeying(handler, obey, random):
    obey(read_command(handler))
    (reset_at_once if random.random() < 0.1 else reply)(handler)


def closes_some_unheeded_and_then_resets(handler, obey, random):
    if random.random() < 0.1:
        reset(handler)
    else:
        replies(handler, obey, random)


def fails_at_times(handler, obey, random):
    command = read_command(handler)
    if random.random() < 0.1:
        handler.send_error(random.choice((404, 500, 503)))
    else:
        obey(command)
        reply(handler)


def threaded_port(manner):
    """Commands are taken on threads and queued, to be obeyed between steps."""

    class Port:
        def __init__(self, port, _faults, random):
            self._queue = SimpleQueue()
            self._server = Server(port, lambda handler: manner(handler, self._queue.put, random))

        def poll(self, wait):
            try:
                return [self._queue.get(timeout=max(0.0, wait))]
            except Empty:
                return []

        def close(self):
            self._server.__exit__()

    return Port


def sender(deliver):
    class Sender:
        sent = 0

        def __init__(self, _host, port, *_):
            self.port, self.connection = port, http.client.HTTPConnection("127.0.0.1", port, timeout=60)
            self.close = self.connection.close

        def send(self, event):
            deliver(self, soap.encode(event.name, event.attributes()))
            self.sent += 1

    return Sender


def awaits_each_reply_on_one_connection(self, body):
    self.connection.request("POST", "/otd", body)
    with self.connection.getresponse() as response:
        assert (response.status, response.read()) == (200, b"")


def reads_each_reply_to_the_end(self, body):
    assert post(self.port, request(body)).startswith(b"HTTP/1.1 200")


@pytest.mark.parametrize(
    "manner",
    [
        replies_to_some_with_nonsense_and_ignores_them,
        replies_to_some,
        reads_to_the_end_and_never_replies,
        resets_in_place_of_every_reply,
        resets_some_after_obeying,
        closes_some_unheeded_and_then_resets,
        fails_at_times,
    ],
)
def test_the_overtaking_happens_however_commands_are_taken(tmp_path, manner):
    run = live(tmp_path, make_port=threaded_port(manner), settings={"opentrack.timeout": 0.5})
    run.assert_ic_4_overtook_at_bir()
    assert run.summary.errors == 0


@pytest.mark.parametrize("deliver", [awaits_each_reply_on_one_connection, reads_each_reply_to_the_end])
def test_the_overtaking_happens_when_the_sender_waits_for_replies(tmp_path, deliver):
    run = live(tmp_path, make_port=threaded_port(replies), make_sender=sender(deliver), settings=LOCK_STEP)
    run.assert_ic_4_overtook_at_bir()


@pytest.mark.parametrize("mode", [{}, LOCK_STEP], ids=["react", "lock-step"])
def test_a_train_created_at_the_very_start_gets_its_routes(tmp_path, mode):
    start = four_trains().model.courses["IC 1"].calls[0].first_time
    run = live(tmp_path, settings=mode, start=start)
    assert min(run.entries("IC 1").values()) <= start + 30
    run.assert_ic_4_overtook_at_bir()


def test_lock_step_gives_the_same_times_at_any_speed_and_under_load(tmp_path):
    def times(name, **options):
        (tmp_path / name).mkdir()
        run = live(tmp_path / name, settings=LOCK_STEP | {"opentrack.timeout": 60}, **options)
        run.assert_ic_4_overtook_at_bir()
        return [run.entries(train) for train in TRAINS]

    random = Random(0)
    expected = times("flat out")
    assert times("slower", speed=4000) == expected
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as load:
        try:
            assert times("loaded", watch=lambda *_: time.sleep(0.02 * (random.random() < 0.02))) == expected
        finally:
            load.kill()
