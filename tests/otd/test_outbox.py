import select
import socket
import threading
import time
from contextlib import closing, suppress
from queue import SimpleQueue

import pytest
from structlog.testing import capture_logs

from otdispatch.messages import START, allow, disallow, position_report
from otdispatch.otd import outbox as outbox_module
from otdispatch.otd.client import Client, Delivery
from otdispatch.otd.outbox import Outbox
from otdispatch.otd.ports import free_port
from tests.support.processes import PATIENCE, wait_until
from tests.support.scripted_peer import Server, read_command, reply
from tests.support.windows import ON_WINE

COMMANDS = [allow('G "2" <ü>', f"route {number}") for number in range(5)]


@pytest.fixture
def port():
    return free_port()


def outbox_to(port, timeout=PATIENCE):
    return Outbox(Client("127.0.0.1", port, timeout))


def test_commands_wait_in_order_for_a_port_that_opens_late(port):
    outbox, taken = outbox_to(port), []
    outbox.add(COMMANDS)
    assert not outbox.flush()

    def take(handler):
        taken.append((handler.path, read_command(handler)))
        reply(handler)

    with Server(port, take):
        wait_until(outbox.flush)
    assert taken == [("/otd", command) for command in COMMANDS]


def test_the_host_is_looked_up_once_and_the_address_that_answers_is_kept(port, monkeypatch):
    tried, hosts, look_up = [], [], socket.getaddrinfo

    def two_addresses(host, *arguments, **keywords):
        tried.append(host)
        names = ["127.0.0.2", "127.0.0.1"] if host == "opentrack.invalid" else [host]
        return [entry for name in names for entry in look_up(name, *arguments, **keywords)]

    with Server(port, lambda handler: (read_command(handler), hosts.append(handler.headers["Host"]), reply(handler))):
        monkeypatch.setattr(socket, "getaddrinfo", two_addresses)
        outbox = Outbox(Client("opentrack.invalid", port, 3))
        outbox.add(COMMANDS)
        assert outbox.flush()
    assert tried == ["opentrack.invalid", "127.0.0.2"] + ["127.0.0.1"] * len(COMMANDS)
    assert hosts == [f"opentrack.invalid:{port}"] * len(COMMANDS)


def answering(port, taken, answer):
    def take(handler):
        taken.append(command := read_command(handler))
        handler.wfile.write(answer(command))

    return Server(port, take)


def status(code):
    return f"HTTP/1.1 {code} Text\r\nLocation: /elsewhere\r\nContent-Length: 0\r\n\r\n".encode()


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (status(200), Delivery.ANSWERED),
        (status(204), Delivery.ANSWERED),
        (status(302), Delivery.REJECTED),
        (status(404), Delivery.REJECTED),
        (status(500), Delivery.REJECTED),
        (status(503), Delivery.REFUSED),
        (b"OK\r\n", Delivery.REJECTED),
        (b"", Delivery.UNANSWERED),
    ],
)
def test_only_a_status_of_2xx_counts_as_an_answer(port, answer, expected):
    taken = []
    with answering(port, taken, lambda _: answer):
        outbox = outbox_to(port)
        outbox.add([START])
        outbox.flush()
        outbox.clear()
    assert (outbox.deliveries, taken) == ({expected: 1}, [START])


def test_a_command_that_is_rejected_for_a_moment_goes_again_in_its_turn(port):
    taken, codes = [], iter([200, 500, 404, 500])
    with answering(port, taken, lambda _: status(next(codes, 200))):
        outbox = outbox_to(port)
        outbox.add(COMMANDS)
        wait_until(outbox.flush)
    assert (taken, outbox.lost) == ([COMMANDS[0], *[COMMANDS[1]] * 3, *COMMANDS[1:]], 0)


@pytest.mark.parametrize(
    ("unwelcome", "level", "lost"), [(disallow("G 2", "a"), "error", 2), (position_report("G 2"), "warning", 0)]
)
def test_a_command_that_is_always_rejected_is_named_once_and_the_others_go_on(
    port, monkeypatch, unwelcome, level, lost
):
    monkeypatch.setattr(outbox_module, "LONGEST_BACKOFF", 0.0)
    taken = []
    with answering(port, taken, lambda command: status(500 if command == unwelcome else 200)), capture_logs() as logs:
        outbox = outbox_to(port)
        outbox.add([unwelcome, unwelcome, START])
        outbox.drain(PATIENCE)
    assert (taken[-1], outbox.lost, [entry["log_level"] for entry in logs]) == (START, lost, [level])
    assert f"{unwelcome.name} with HTTP status 500" in logs[0]["event"]


def test_a_long_reply_is_read_to_its_end_and_the_connection_is_not_used_again(port):
    after_reply = SimpleQueue()

    def take(handler):
        read_command(handler)
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nConnection: keep-alive\r\nContent-Length: 4000000\r\n\r\n")
        handler.wfile.write(bytes(4_000_000))
        after_reply.put(handler.rfile.read())

    with Server(port, take):
        outbox = outbox_to(port)
        outbox.add(COMMANDS[:2])
        assert outbox.flush()
        assert [after_reply.get(timeout=PATIENCE) for _ in range(2)] == [b"", b""]


def test_replies_that_never_end_are_answers_and_are_soon_no_longer_awaited(port):
    def take(handler):
        read_command(handler)
        reply(handler)
        handler.rfile.read()

    with Server(port, take):
        client = Client("127.0.0.1", port, 0.3)
        assert [client.send(command)[0] for command in COMMANDS[:2]] == [Delivery.ANSWERED] * 2
        client.timeout = 10 * PATIENCE
        assert client.send(START)[0] is Delivery.ANSWERED


@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (b"HTTP/1.1 200 OK\r\nContent-Length: 99999\r\n\r\n", Delivery.ANSWERED),
        (b"HTTP/1.1 500 Text\r\nServer: ", Delivery.REJECTED),
        (b"HTTP/1.1 ", Delivery.UNANSWERED),
        (b"OK", Delivery.REJECTED),
    ],
)
def test_a_reply_that_trickles_in_for_ever_is_cut_off(port, start, expected, is_late):
    may_answer, gave_up = threading.Event(), threading.Event()

    def trickle(handler):
        read_command(handler)
        if is_late:
            may_answer.wait(PATIENCE)
        with suppress(OSError):
            handler.wfile.write(start)
            for _ in range(2000):
                time.sleep(0.01)
                handler.wfile.write(b" ")
            gave_up.set()

    with Server(port, trickle):
        client = Client("127.0.0.1", port, 0.1)
        delivery, connection = client.send(START)
        may_answer.set()
        if connection:
            with connection:
                select.select([connection], [], [], PATIENCE)
                delivery = client.check_later(connection)
                if delivery is Delivery.UNANSWERED:
                    delivery = client.check_later(connection)
        assert (delivery, gave_up.is_set()) == (expected, False)


def test_a_rejection_that_comes_after_the_timeout_is_noticed(port):
    taken, may_answer = [], threading.Event()

    def answer(_):
        may_answer.wait(PATIENCE)
        return status(500 if len(taken) == 1 else 200)

    with answering(port, taken, answer):
        client = Client("127.0.0.1", port, 0.05)
        outbox = Outbox(client)
        outbox.add(COMMANDS[:1])
        assert outbox.flush()
        client.timeout = PATIENCE
        may_answer.set()
        wait_until(lambda: outbox.flush() and len(taken) > 1)
    assert taken == COMMANDS[:1] * 2


def test_retries_are_bounded_and_the_error_names_the_settings(port, monkeypatch):
    monkeypatch.setattr(outbox_module, "LONGEST_BACKOFF", 0.0)
    outbox = outbox_to(port)
    outbox.add(COMMANDS)
    with capture_logs() as logs:
        wait_until(outbox.flush)
    assert (outbox.lost, outbox.deliveries) == (5, {Delivery.REFUSED: 70})
    assert "opentrack.port" in logs[-1]["event"]


@pytest.fixture
def deaf_port():
    """Connections queue up unread, and closing one that has been accepted resets it."""
    with closing(socket.create_server(("127.0.0.1", 0))) as server:
        server.settimeout(PATIENCE)
        yield server


def reset_next(server):
    with server.accept()[0] as connection:
        connection.recv(1)


def test_once_replies_prove_absent_they_are_no_longer_awaited(deaf_port):
    client = Client("127.0.0.1", deaf_port.getsockname()[1], 0.01)
    outbox = Outbox(client)
    outbox.add(COMMANDS[:2])
    assert outbox.flush()
    client.timeout = 10 * PATIENCE
    outbox.add(COMMANDS[2:])
    sending = threading.Thread(target=outbox.flush, daemon=True)
    sending.start()
    sending.join(PATIENCE)
    assert outbox.deliveries == {Delivery.UNANSWERED: 5}
    outbox.clear()


@pytest.mark.skipif(ON_WINE, reason="Wine 8 shows no reset on a connection that we have half closed")
@pytest.mark.parametrize(("later", "times_sent"), [(allow("G 2", "b"), 4), (allow("G 2", "a"), 3)])
def test_a_command_that_is_reset_late_goes_again_unless_it_was_overridden(deaf_port, later, times_sent):
    client = Client("127.0.0.1", deaf_port.getsockname()[1], 0.01)
    outbox = Outbox(client)
    outbox.add([allow("other", "a"), allow("other", "b")])
    outbox.flush()
    outbox.clear()
    outbox.deliveries.clear()
    client.timeout = PATIENCE
    outbox.add([disallow("G 2", "a"), later])
    outbox.flush()
    for _ in range(3):
        reset_next(deaf_port)
    outbox.add([START])
    wait_until(lambda: outbox.flush() and outbox.deliveries.total() >= times_sent)
    assert outbox.deliveries.total() == times_sent
    outbox.clear()
