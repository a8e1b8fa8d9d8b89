import socket
import sys
from contextlib import ExitStack, closing
from queue import SimpleQueue

import pytest

from otdispatch.errors import InputError
from otdispatch.messages import Event, EventName
from otdispatch.otd import listener as listener_module
from otdispatch.otd.framing import MOST_MESSAGE_BYTES, Dropped
from otdispatch.otd.listener import Listener
from otdispatch.otd.soap import MOST_DEPTH
from otdispatch.settings import OpenTrackSettings
from tests.support.processes import PATIENCE
from tests.support.scripted_peer import envelope, post, request

PING = request(envelope('<ping time="7"/>'))


class Ear(Listener):
    def __init__(self, **options):
        self._delivered = SimpleQueue()
        super().__init__(OpenTrackSettings().listen_host, 0, self._delivered.put, **options)

    def next(self):
        return self._delivered.get(timeout=PATIENCE)

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), PATIENCE)


@pytest.fixture
def ear():
    with closing(Ear()) as listening:
        yield listening


def test_it_listens_on_loopback_unless_told_otherwise(ear):
    with ear.connect() as connection:
        assert connection.getpeername()[0] == OpenTrackSettings().listen_host == "127.0.0.1"


def test_a_burst_of_connections_keeps_its_order(ear):
    for number in range(1000):
        with ear.connect() as connection:
            connection.sendall(request(envelope(f'<ping time="{number}"/>')))
    assert [ear.next().time for _ in range(1000)] == list(range(1000))


def test_a_poll_does_not_wait_for_more_once_the_stand_in_has_delivered(ear):
    post(ear.port, PING)
    assert ear.next() == Event(EventName.PING, 7)
    ear.poll(1e6)
    post(ear.port, PING)
    assert ear.next() == Event(EventName.PING, 7)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems let fewer connections wait")
def test_one_poll_delivers_all_that_waits_so_that_no_pause_is_overlooked(monkeypatch):
    monkeypatch.setattr(listener_module, "BACKGROUND_AFTER", PATIENCE)
    heard = []
    with closing(Listener("127.0.0.1", 0, heard.append)) as listener:
        for message in [PING] * 300 + [request(envelope('<simPaused time="8"/>'))]:
            with socket.create_connection(("127.0.0.1", listener.port), PATIENCE) as connection:
                connection.sendall(message)
        listener.poll(0)
        assert heard == [Event(EventName.PING, 7)] * 300 + [Event(EventName.SIM_PAUSED, 8)]


def test_order_is_kept_while_polling_and_the_background_thread_take_turns(ear):
    heard = []
    for turn in range(20):
        for number in range(50 * turn, 50 * turn + 50):
            with ear.connect() as connection:
                connection.sendall(request(envelope(f'<ping time="{number}"/>')))
            if number % 7 == 0:
                ear.poll(0)
        heard += [ear.next().time for _ in range(50)]
    assert heard == list(range(1000))


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (envelope("<ping"), "broken XML"),
        (envelope('<ping time="&x;"/>'), "broken XML"),
        (envelope('<ping time="&x;"/>').replace(b"?>", b'?><!DOCTYPE e [<!ENTITY x "1">]>'), "DTD or entities"),
        (envelope("<a>" * MOST_DEPTH + "</a>" * MOST_DEPTH), "nest deeper"),
        (envelope('<ping time="nan"/>'), "not a finite number"),
        (envelope('<trainPass trainID="G 2" delay="1e999"/>'), "not a finite number"),
        (envelope(""), "no message"),
        (envelope(f'<ping note="{"x" * MOST_MESSAGE_BYTES}"/>'), "more than 65536 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_answered_and_dropped_with_its_reason(ear, body, reason):
    assert post(ear.port, request(body)).startswith(b"HTTP/1.1 200")
    assert reason in ear.next().reason
    post(ear.port, PING)
    while isinstance(heard := ear.next(), Dropped):
        pass
    assert heard == Event(EventName.PING, 7)


def test_a_sender_that_closes_its_half_at_once_still_gets_its_reply(ear):
    for _ in range(50):
        with ear.connect() as connection:
            connection.sendall(PING)
            connection.shutdown(socket.SHUT_WR)
            assert connection.recv(100).startswith(b"HTTP/1.1 200")


def test_a_stalled_sender_holds_up_nobody(ear):
    with ear.connect() as stalled:
        stalled.sendall(PING[:-40])
        post(ear.port, PING)
        assert ear.next() == Event(EventName.PING, 7)


def test_a_stalled_sender_is_dropped_but_a_quiet_kept_connection_stays():
    with closing(Ear(stall=0.1)) as ear, ear.connect() as quiet, ear.connect() as stalled:
        stalled.sendall(PING[:-40])
        assert ear.next() == Dropped("a sender that stalled for 0.1 s")
        assert stalled.recv(1) == b""
        quiet.sendall(envelope("<ping/>"))
        assert ear.next() == Event(EventName.PING)


def test_idle_connections_past_the_limit_go_before_the_one_that_talks(ear, monkeypatch):
    monkeypatch.setattr(listener_module, "MOST_CONNECTIONS", 5)
    with ear.connect() as kept, ExitStack() as stack:
        kept.sendall(envelope("<ping/>"))
        assert ear.next() == Event(EventName.PING)
        idle = [stack.enter_context(ear.connect()) for _ in range(5)]
        assert ear.next() == Dropped("the idlest of more than 5 connections")
        assert idle[0].recv(1) == b""
        kept.sendall(envelope("<ping/>"))
        assert ear.next() == Event(EventName.PING)


def test_a_taken_port_names_its_setting(ear):
    with pytest.raises(InputError, match=rf"Port {ear.port} .* opentrack\.listen_port"):
        Listener("127.0.0.1", ear.port, print)
