from xml.etree import ElementTree

import pytest

from otdispatch.otd import soap
from otdispatch.otd.encoding import WireEncoding
from tests.support.scripted_peer import envelope


def heard(name, spelling):
    message = envelope('<trainCreated trainID="?"/>').partition(b"?>")[2].replace(b"?", name)
    return soap.decode(message, spelling)[0][1]["trainID"]


def said(name, spelling):
    return soap.encode("setRouteAllowed", {"trainID": name}, spelling.of_commands)


@pytest.mark.parametrize(("encoding", "name"), [("cp1250", "Řečany"), ("latin2", "Žďár"), ("windows-1251", "Поезд")])
def test_a_code_page_is_read_and_written_and_declared(encoding, name):
    spelling = WireEncoding(encoding)
    assert name.encode(encoding) in said(name, spelling)
    assert heard(name.encode(encoding), spelling) == name
    assert ElementTree.fromstring(said(f"{name} 東", spelling))[0][0].get("trainID") == f"{name} 東"


@pytest.mark.parametrize("spelt", ["Řečany".encode(), b"&#344;e&#269;any"])
def test_a_peer_that_writes_unicode_is_answered_in_it(spelt):
    spelling = WireEncoding("cp1250")
    assert heard(spelt, spelling) == "Řečany"
    assert b"&#344;e&#269;any" in said("Řečany", spelling)


def test_a_name_of_the_model_that_looks_like_utf_8_is_still_read_in_its_code_page():
    assert heard("VĚŽ".encode("cp1250"), WireEncoding("cp1250", ["VĚŽ"])) == "VĚŽ"


@pytest.mark.parametrize("encoding", [None, "utf-8", "utf-16", "no such", "base64"])
def test_without_a_code_page_commands_are_ascii_and_stray_bytes_are_western(encoding):
    spelling = WireEncoding(encoding)
    assert heard(b"Z\xfcrich", spelling) == "Zürich"
    assert said("Zürich", spelling).isascii()
