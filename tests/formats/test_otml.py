from otdispatch.formats.opentrack.kinds import open_document
from otdispatch.formats.opentrack.otml import read_signals


def read(tmp_path, *types):
    signals = "".join(f'<signal element="Line_{n}" type="{kind}"/>\n' for n, kind in enumerate(types))
    (tmp_path / "signals.xml").write_text(f"<otml><signals>\n{signals}</signals></otml>", encoding="utf-8")
    document = open_document(tmp_path / "signals.xml", None)
    return list(read_signals(document.source, document.xml)), document.source.warnings


def test_distant_and_shunting_signals_are_left_out(tmp_path):
    assert read(tmp_path, 1, 2, 24, 25, 3, 27, "shunting") == (["Line_0", "Line_1", "Line_2", "Line_3"], [])


def test_an_unknown_type_counts_as_a_main_signal_and_is_named_once(tmp_path):
    vertices, [warning] = read(tmp_path, 2, 99, 99)
    assert (len(vertices), warning.line) == (3, 3)
    assert "'99'" in warning.problem
