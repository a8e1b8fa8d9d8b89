from contextlib import suppress
from itertools import pairwise
from random import Random

import pytest

from otdispatch.messages import Event
from otdispatch.otd import soap
from otdispatch.otd.framing import MOST_MESSAGE_BYTES, Dropped, Framer
from tests.support.scripted_peer import envelope, request

NAMES = ("G 2", 'a"<b>&c', "Řečany", "</SOAP-ENV:Envelope>", "POST /otd HTTP/1.1\r\n\r\n")
NONSENSE = (b"<", b"</", b"Envelope", b"<a:Envelope ", b"</Envelope>", b"POST /otd HTTP/1.1\r\n", b"\r\n", b"\0", b">")


def messages(frames):
    return [message for frame in frames if isinstance(frame, bytes) for message in soap.decode(frame)]


def feed_in_pieces(framer, stream, random):
    cuts = sorted(random.sample(range(len(stream)), min(len(stream), random.choice((0, 3, 60)))))
    return [frame for start, end in pairwise([0, *cuts, len(stream)]) for frame in framer.feed(stream[start:end])]


@pytest.mark.parametrize("wrap", [request, bytes], ids=["with headers", "bare"])
def test_two_messages_survive_a_cut_at_every_byte(wrap):
    stream = wrap(envelope('<simStarted time="1.0"/>')) + wrap(envelope("<ping/>"))
    for cut in range(len(stream)):
        framer = Framer()
        frames = framer.feed(stream[:cut]) + framer.feed(stream[cut:]) + framer.close()
        assert (len(frames), messages(frames)) == (2, [("simStarted", {"time": "1.0"}), ("ping", {})]), cut
        assert framer.replies_owed == (2 if wrap is request else 0), cut


def test_random_streams_give_back_exactly_their_messages():
    for seed in range(300):
        random = Random(seed)
        sent = [("trainCreated", {"trainID": random.choice(NAMES), "n": str(n)}) for n in range(random.randint(1, 8))]
        wrapped = [random.choice((request, bytes))(soap.encode(*message)) for message in sent]
        stream = b"".join(data + random.choice((b"", b"\r\n", b"\0")) for data in wrapped)
        framer = Framer()
        frames = feed_in_pieces(framer, stream, random) + framer.close()
        assert (len(frames), messages(frames)) == (len(sent), sent), seed


def test_damage_raises_nothing_unforeseen_and_never_costs_the_next_message():
    for seed in range(1000):
        random = Random(seed)
        damaged = bytearray(request(soap.encode("trainPass", {"trainID": "G 2", "time": 5.0})))
        for _ in range(random.randint(1, 5)):
            at = random.randrange(len(damaged) + 1)
            damaged[at : at + random.choice((0, 1, 30, 400))] = random.choice((*NONSENSE, random.randbytes(5)))
        *before, last = feed_in_pieces(Framer(), bytes(damaged) + request(envelope("<ping/>")), random)
        assert messages([last]) == [("ping", {})], seed
        for frame in before:
            with suppress(ValueError):
                for message in messages([frame]):
                    Event.from_attributes(*message)


def test_an_endless_message_is_dropped_without_being_kept():
    framer = Framer()
    frames = framer.feed(b"<Envelope><Body>" + b"x" * MOST_MESSAGE_BYTES) + framer.feed(envelope("<ping/>"))
    assert frames[0] == Dropped(f"a message of more than {MOST_MESSAGE_BYTES} bytes")
    assert messages(frames) == [("ping", {})]


@pytest.mark.parametrize("data", [request(b"hello"), request(b""), b"GET / HTTP/1.1\r\nHost: x\r\n\r\n"])
def test_a_request_without_an_envelope_is_dropped_but_answered(data):
    framer = Framer()
    assert (framer.feed(data), framer.replies_owed) == ([Dropped("a request with no envelope")], 1)


def test_a_content_length_that_is_too_short_loses_nothing():
    body = envelope("<ping/>")
    data, framer = request(body[:-30]) + body[-30:], Framer()
    assert messages(framer.feed(data[:-20]) + framer.feed(data[-20:])) == [("ping", {})]
    assert framer.replies_owed == 1


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_names_are_read_in_utf_8_or_the_windows_code_page(encoding):
    data = envelope('<trainCreated trainID="ü"/>').decode().encode(encoding)
    assert messages(Framer().feed(data)) == [("trainCreated", {"trainID": "ü"})]
