from tests.support.processes import otdispatch
from tests.support.small_line import write_config

RULE = """
from otdispatch import Rule, Verdict

LOG = open("log.txt", "w", encoding="utf-8")
LOG.write("loaded")

class Logging(Rule):
    def decide(self, pair):
        return Verdict(False)
"""


def test_a_file_that_a_rule_leaves_open_is_written_when_the_command_ends(tmp_path):
    (tmp_path / "mine.py").write_text(RULE, encoding="utf-8")

    done = otdispatch("check", write_config(tmp_path), "--set=rule.name=mine.py:Logging", cwd=tmp_path)

    assert done.returncode == 0
    assert (tmp_path / "log.txt").read_text(encoding="utf-8") == "loaded"
