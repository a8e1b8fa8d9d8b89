import gzip
import json

import pytest

from otdispatch.errors import InputError
from otdispatch.planning.displib import read_problem, read_solutions, write_problem, write_solution
from otdispatch.planning.problem import Delay, Operation, Plan, Problem, StartEvent, Use
from tests.support.problems import tangle

TEXT = """{"trains": [[
  {"min_duration": 5, "start_ub": 0, "successors": [1], "resources": [{"resource": "Řečany 1"}]},
  {"min_duration": 0, "start_lb": 7, "successors": [2], "resources": [{"resource": "b", "release_time": 3}]},
  {"successors": []}]],
 "objective": [{"type": "op_delay", "train": 0, "operation": 2, "coeff": 4}]}
"""
TRAIN = (Operation(5, (1,), 0, 0, (Use("Řečany 1"),)), Operation(0, (2,), 7, None, (Use("b", 3),)), Operation())


def read(tmp_path, data, reader=read_problem):
    (tmp_path / "p.json").write_bytes(data.encode() if isinstance(data, str) else data)
    return reader(tmp_path / "p.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_problem_is_read_with_its_defaults(tmp_path, encoding, pack):
    assert read(tmp_path, pack(TEXT.encode(encoding))) == Problem((TRAIN,), (Delay(0, 2, coeff=4),))


@pytest.mark.parametrize("name", ["p.json", "p.json.gz"])
def test_what_is_written_reads_back(tmp_path, name):
    problem, plan = tangle(1, 8, 8), Plan(3, (StartEvent(1, 2, 0),))
    write_problem(problem, tmp_path / name)
    assert read_problem(tmp_path / name) == problem
    assert (tmp_path / name).read_bytes().startswith(b"{") != name.endswith(".gz")
    write_solution(plan, tmp_path / name, overwrite=True)
    assert read_solutions(tmp_path / name) == [plan]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"min_duration": 5', '"min_duration": -5', "trains[0][0].min_duration is -5. It must be a whole number"),
        ('"min_duration": 5', '"min_duration": 5.5', "trains[0][0].min_duration is 5.5"),
        ('"min_duration": 5', '"min_duration": true', "trains[0][0].min_duration is true"),
        ('"min_duration": 5', '"min_duration": NaN', "trains[0][0].min_duration is NaN"),
        ('"successors": [1], ', "", "trains[0][0] has no 'successors'"),
        ("start_lb", "start_lbb", "trains[0][1] has the unknown key 'start_lbb'. Did you mean 'start_lb'?"),
        ("[1]", "[0]", "trains[0][0].successors names 0"),
        ("[2]", "[3]", "trains[0][1].successors names 3"),
        ("[2]", "[]", "trains[0][1].successors is empty"),
        ("[1]", "[2]", "trains[0][1] is no operation's successor"),
        ("[1]", "1", "trains[0][0].successors is 1. It must be a list"),
        ('"b"', "7", "trains[0][1].resources[0].resource is 7"),
        ('{"resource": "Řečany 1"}', '"a"', 'trains[0][0].resources[0] is "a". It must be an object'),
        ("[[", "[[], [", "trains[0] has no operations"),
        ("op_delay", "delay", 'objective[0].type is "delay"'),
        ('"train": 0', '"train": 1', "objective[0].train is 1"),
        ('"operation": 2', '"operation": 3', "objective[0].operation is 3"),
        ('"start_lb": 7,', '"start_lb": 7', "line 3: This is not JSON at column"),
        ("4}]}", "4}]} {}", "goes on after its first value"),
    ],
)
def test_a_malformed_problem_gets_the_place_of_its_fault(tmp_path, old, new, message):
    with pytest.raises(InputError) as caught:
        read(tmp_path, TEXT.replace(old, new))
    assert message in str(caught.value)
    assert "p.json" in str(caught.value)


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"", "bad-json"),
        (b"[" * 100_000, "bad-json"),
        (b"1" * 5000, "bad-json"),
        (TEXT.encode("cp1250"), "bad-json"),
        (gzip.compress(TEXT.encode())[:-20], "bad-gzip"),
        (b"[]", "bad-problem"),
    ],
    ids=["empty", "nested", "long", "code-page", "cut", "list"],
)
def test_a_file_of_another_kind_is_refused(tmp_path, data, code):
    with pytest.raises(InputError) as caught:
        read(tmp_path, data)
    assert caught.value.faults[0].code == code


def test_solutions_may_follow_one_another(tmp_path):
    text = "\n".join(json.dumps({"objective_value": cost, "events": []}) for cost in (9, 4))
    assert read(tmp_path, text, read_solutions) == [Plan(9, ()), Plan(4, ())]


def test_a_malformed_solution_gets_the_place_of_its_fault(tmp_path):
    with pytest.raises(InputError, match=r"events\[0\] has no 'time'"):
        read(tmp_path, '{"objective_value": 0, "events": [{"train": 0, "operation": 0}]}', read_solutions)
