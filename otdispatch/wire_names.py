"""The names of OpenTrack's events and commands, as they are spelt on the wire and in records."""

import re
from enum import StrEnum
from typing import Final, Self


class _WireName(StrEnum):
    """An enum that accepts any name: OpenTrack has more messages than we use, and a record keeps those too."""

    @classmethod
    def _missing_(cls, value: object) -> Self:
        unlisted = str.__new__(cls, value)
        unlisted._name_ = unlisted._value_ = str(value)
        return unlisted

    def __repr__(self) -> str:
        return repr(self.value)


class EventName(_WireName):
    SIM_READY_FOR_SIMULATION = "simReadyForSimulation"
    SIM_SERVER_STARTED = "simServerStarted"
    SIM_SERVER_START_FAILED = "simServerStartFailed"
    SIM_STARTED = "simStarted"
    SIM_PAUSED = "simPaused"
    SIM_CONTINUED = "simContinued"
    SIM_STOPPED = "simStopped"
    PING = "ping"
    TRAIN_CREATED = "trainCreated"
    TRAIN_DELETED = "trainDeleted"
    TRAIN_ARRIVAL = "trainArrival"
    TRAIN_DEPARTURE = "trainDeparture"
    TRAIN_PASS = "trainPass"
    TRAIN_POSITION_REPORT = "trainPositionReport"
    TRAIN_STOPPED = "trainStopped"
    ROUTE_RESERVED = "routeReserved"
    ROUTE_ENTRY = "routeEntry"
    ROUTE_EXIT = "routeExit"
    ROUTE_RELEASED = "routeReleased"
    ROUTE_PART_RELEASED = "routePartReleased"
    SIGNAL_PASSED = "signalPassed"
    # These come from the core's driver, not from OpenTrack. They are recorded like events.
    ATTACH = "otdispatch:attach"
    CLOCK = "otdispatch:clock"
    INCIDENT = "otdispatch:incident"
    LET_GO = "otdispatch:letGo"
    ORDER = "otdispatch:order"
    STAND_DOWN = "otdispatch:standDown"
    COMPUTE = "otdispatch:think"

    @property
    def is_from_driver(self) -> bool:
        return self.startswith("otdispatch:")


class CommandName(_WireName):
    START_SIMULATION = "startSimulation"
    PAUSE_SIMULATION = "pauseSimulation"
    STEP_SIMULATION = "stepSimulation"
    END_SIMULATION = "endSimulation"
    SET_SIMULATION_PAUSE_TIME = "setSimulationPauseTime"
    SET_SIMULATION_END_TIME = "setSimulationEndTime"
    OPEN_SIMULATION_PANEL = "openSimulationPanel"
    TERMINATE_APPLICATION = "terminateApplication"
    SET_ROUTE_ALLOWED = "setRouteAllowed"
    SET_ROUTE_DISALLOWED = "setRouteDisallowed"
    SET_PRIORITY_OF_START_ITINERARY = "setPriorityOfStartItinerary"
    SET_SEND_POSITION_REPORTS = "setSendPositionReports"
    SET_POSITION_SPEED = "setPositionSpeed"
    SET_DWELL_TIME = "setDwellTime"


class StopType(StrEnum):
    """Why a train has stopped, as `trainStopped` gives it. `SIGNAL` is our simulator's own."""

    SIGNAL = "signal"
    UNKNOWN = "stopUnknown"
    UNEXPECTED = "stopUnexpected"


# Regular expressions for names, unlisted ones too. The name of a command begins with a verb.
EVENT_PATTERN: Final = re.compile("|".join([r"sim[A-Z]\w+", *(name for name in EventName if not name.is_from_driver)]))
COMMAND_PATTERN: Final = re.compile(
    r"(set|reset|add|remove|activate|deactivate|cancel|start|pause|step|end|terminate)[A-Z]"
)

# For code that runs at every event: in Python 3.11, looking a member up in its enum takes longer than comparing it.
TRAIN_CREATED: Final = EventName.TRAIN_CREATED
TRAIN_DELETED: Final = EventName.TRAIN_DELETED
TRAIN_ARRIVAL: Final = EventName.TRAIN_ARRIVAL
TRAIN_DEPARTURE: Final = EventName.TRAIN_DEPARTURE
TRAIN_PASS: Final = EventName.TRAIN_PASS
TRAIN_POSITION_REPORT: Final = EventName.TRAIN_POSITION_REPORT
TRAIN_STOPPED: Final = EventName.TRAIN_STOPPED
ROUTE_RESERVED: Final = EventName.ROUTE_RESERVED
ROUTE_ENTRY: Final = EventName.ROUTE_ENTRY
ROUTE_EXIT: Final = EventName.ROUTE_EXIT
ROUTE_RELEASED: Final = EventName.ROUTE_RELEASED
ROUTE_PART_RELEASED: Final = EventName.ROUTE_PART_RELEASED
SIM_STARTED: Final = EventName.SIM_STARTED
SET_POSITION_SPEED: Final = CommandName.SET_POSITION_SPEED
SET_ROUTE_ALLOWED: Final = CommandName.SET_ROUTE_ALLOWED
COMPUTE: Final = EventName.COMPUTE
ORDER: Final = EventName.ORDER
ATTACH: Final = EventName.ATTACH
SET_ROUTE_DISALLOWED: Final = CommandName.SET_ROUTE_DISALLOWED
CLOCK: Final = EventName.CLOCK
SIM_STOPPED: Final = EventName.SIM_STOPPED
