"""An OpenTrack that does only what a test tells it to, built on the standard library and not on the mock."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from xml.etree import ElementTree

from otdispatch.messages import Command
from otdispatch.otd import soap
from tests.support.processes import PATIENCE, wait_until


def request(body, connection="close"):
    head = f"POST /otd HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: {connection}\r\nContent-Length: {len(body)}\r\n\r\n"
    return head.encode() + body


def envelope(element):
    return soap.encode("x", {}).replace(b"<x/>", element.encode())


def post(port, data):
    """Send bytes, and read the reply to its end."""
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as connection:
        connection.sendall(data)
        return b"".join(iter(lambda: connection.recv(4096), b""))


def read_command(handler):
    message = ElementTree.fromstring(handler.rfile.read(int(handler.headers["Content-Length"])))[0][0]
    return Command.from_attributes(message.tag, message.attrib)


def reply(handler):
    handler.send_response(200)
    handler.end_headers()


class Server(ThreadingHTTPServer):
    """Calls `handle` with the handler of each POST, on a thread of its own."""

    def __init__(self, port, handle):
        handler = type("Handler", (BaseHTTPRequestHandler,), {"do_POST": lambda h: handle(h), "log_message": _ignore})
        super().__init__(("127.0.0.1", port), handler)
        self.port = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def handle_error(self, request, client_address):
        """A client that has stopped waiting for replies breaks the pipe."""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def _ignore(*_):
    pass


class ScriptedPeer(Server):
    """Its clock moves only with the events that it is given. It obeys pauses unless told not to answer them."""

    def __init__(self, port, dispatcher_port):
        self.commands, self.is_paused, self.reports_pauses, self.now = [], False, True, 0.0
        self._dispatcher_port, self._lock = dispatcher_port, threading.RLock()
        super().__init__(port, self._take)

    def send(self, *events):
        with self._lock:
            for event in events:
                self.now = event.time or self.now
                post(self._dispatcher_port, request(soap.encode(event.name, event.attributes())))

    def say(self, name):
        post(self._dispatcher_port, request(soap.encode(name, {"time": self.now})))

    def pause(self):
        with self._lock:
            if not self.is_paused:
                self.is_paused = True
                if self.reports_pauses:
                    self.say("simPaused")

    def routes(self, train, name="setRouteAllowed"):
        return [command.route for command in self.commands if command.name == name and command.train == train]

    def closed_to(self, train):
        last = {c.route: c.name for c in self.commands if c.train == train and c.route}
        return {route for route, name in last.items() if name == "setRouteDisallowed"}

    def wait_until_resumed(self):
        wait_until(lambda: self.commands and self.commands[-1].name == "startSimulation" and not self.is_paused)

    def _take(self, handler):
        command = read_command(handler)
        with self._lock:
            self.commands.append(command)
            if command.name == "pauseSimulation":
                self.pause()
            elif command.name == "startSimulation" and self.is_paused:
                self.is_paused = False
                self.say("simContinued")
        reply(handler)
