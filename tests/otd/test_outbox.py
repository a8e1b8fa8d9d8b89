import socket
import threading
from contextlib import closing

import pytest
from structlog.testing import capture_logs

from otdispatch.messages import START, allow, disallow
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
    tried, look_ups, connect = [], [], socket.socket.connect
    addresses = [("127.0.0.1", free_port()), ("127.0.0.1", port)]

    def look_up(host, *_, **__):
        look_ups.append(host)
        return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", address) for address in addresses]

    with Server(port, lambda handler: (read_command(handler), reply(handler))):
        monkeypatch.setattr(socket, "getaddrinfo", look_up)
        monkeypatch.setattr(socket.socket, "connect", lambda own, to: (tried.append(to), connect(own, to)))
        outbox = Outbox(Client("localhost", port, PATIENCE))
        outbox.add(COMMANDS)
        assert outbox.flush()
    assert look_ups == ["localhost"]
    assert tried == addresses[:1] + addresses[1:] * len(COMMANDS)


def test_retries_are_bounded_and_the_error_names_the_settings(port, monkeypatch):
    monkeypatch.setattr(outbox_module, "_LONGEST_BACKOFF", 0.0)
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
