"""A run on SUMO fails, and says why, when something happens that must not. Each test breaks a safeguard first."""

import sys
from math import inf

import pytest

from otdispatch.engines import Engine
from otdispatch.errors import RunError
from otdispatch.messages import disallow
from otdispatch.otd.ports import free_port
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.interface import SimulationError
from otdispatch.study.player import ScenarioPlayer
from tests.support.lines import express, freight, project_of, railway, route_key
from tests.support.processes import execute
from tests.support.small_line import write_config
from tests.support.sumo import needs_sumo, on_sumo

pytestmark = needs_sumo
EIGHT = 8 * 3600


def switch_off_interlocking(fleet):
    """Each course gets sections of its own, and no direction lock."""
    for number, profile in enumerate(fleet.profiles.values()):
        for leg in profile.legs.values():
            leg.sections = tuple((section + 10_000 * number, offset) for section, offset in leg.sections)
            leg.opposing = frozenset()


def head_on():
    return project_of(railway(freight(), express(departs="08:00", down=True), stations="AB", single_track=True))


def test_collision_names_both_trains_and_the_time():
    project = head_on()
    switch_off_interlocking(fleet := Fleet(project.model, project.settings.simulation))
    with on_sumo(project, fleet=fleet) as simulator, pytest.raises(SimulationError) as failure:
        simulator.advance(inf)
    assert all(words in str(failure.value) for words in ("at 08:0", "a collision", "G on route", "IC on route"))


def test_collision_is_the_failure_of_a_studys_run():
    player = ScenarioPlayer(head_on(), {}, Engine.SUMO)
    switch_off_interlocking(player.fleet)
    outcome = player.run(player.project.settings.with_rule(name="none").rule, {"G": 0, "IC": 0})
    assert "a collision" in outcome.failure
    assert not outcome.finished


def test_train_that_does_not_brake_passes_a_red_signal():
    import libsumo

    model = railway(express(), stations="AB")
    with on_sumo(project_of(model)) as simulator:
        simulator.advance(EIGHT + 1200)
        simulator.command(disallow("IC", route_key(model, "from 1.5")))
        libsumo.vehicle.replaceStop(libsumo.vehicle.getIDList()[0], 0, "")
        with pytest.raises(SimulationError, match=r"passed a red signal: IC on route .*from 0"):
            simulator.advance(inf)


def test_teleport_ends_the_mock_with_its_reason(tmp_path):
    careless = "from otdispatch.sumo.session import OPTIONS; OPTIONS['time-to-teleport'] = '300'"
    program = f"{careless}; from mock_opentrack.cli import main; main()"
    flags = ("--engine=sumo", "--allow-all", "--speed=0", "--fault=break-down=G 1@07:01+15min")
    ports = (f"--port={free_port()}", f"--dispatcher-port={free_port()}")
    result = execute(sys.executable, "-c", program, write_config(tmp_path), *flags, *ports)
    assert result.returncode == 1
    assert "SUMO reports a teleport: G 1 on route" in result.stderr


def test_second_run_in_one_process_is_refused_and_the_first_goes_on():
    project = project_of(railway(express(), stations="AB"))
    with on_sumo(project) as simulator:
        with pytest.raises(RunError, match="one run at a time"), on_sumo(project):
            pass
        assert simulator.advance(inf)[-1].name == "trainDeleted"
