import io
from contextlib import redirect_stderr

from otdispatch import progress, terminal
from otdispatch.cli.options import warn
from otdispatch.errors import Fault
from tests.support.processes import wait_until


def test_quick_work_is_silent(capsys):
    with terminal.working("Loading"):
        progress.note("a file", 0.5)
    assert capsys.readouterr() == ("", "")


def test_long_work_shows_how_far_it_has_come():
    with redirect_stderr(io.StringIO()) as told, terminal.working("Loading"):
        items = progress.counted("a file", range(4))
        assert [next(items), next(items)] == [0, 1]
        wait_until(lambda: "Loading: a file, 25% ..." in told.getvalue())


def test_a_flood_of_one_warning_does_not_hide_another(capsys):
    warn([*(Fault("no-timetable", f"Course {n}.") for n in range(30)), Fault("backwards", "Course X.")])
    *shown, rest = capsys.readouterr().err.splitlines()
    assert (len(shown), shown[-1], "21 more" in rest) == (10, "warning: Course X. [backwards]", True)
