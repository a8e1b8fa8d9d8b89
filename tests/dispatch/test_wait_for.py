from otdispatch.dispatch.constraints.wait_for import awaited, cycles, deadlocked, waits_for_ever


def graph(**edges):
    return lambda train: edges.get(train, "")


def test_a_train_on_a_cycle_of_three_waits_for_itself():
    assert awaited("A", graph(A="B", B="C", C="A", D="A")) == ["B", "C", "A"]
    assert awaited("D", graph(A="B", B="C", C="A", D="A")) == ["A", "B", "C"]


def test_a_wait_is_for_ever_only_if_nobody_in_the_cycle_has_another_way_out():
    assert waits_for_ever("A", "B", graph(A="B", B="C", C="A")) == "B"
    assert waits_for_ever("A", "B", graph(A="B", B="C", C="AX")) == ""


def test_trains_behind_a_deadlock_are_stuck_too_unless_they_have_a_free_way():
    blockers = {"A": ["B"], "B": ["A"], "C": ["A"], "D": ["A", "X"]}
    assert deadlocked(blockers) == {"A": "B", "B": "A", "C": "A"}


def test_each_cycle_is_found_once_and_without_the_trains_that_queue_for_it():
    assert cycles({"Q": "A", "A": "B", "B": "A", "C": "D", "D": "C"}) == [["A", "B"], ["C", "D"]]
