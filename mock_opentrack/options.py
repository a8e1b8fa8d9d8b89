"""The mock's command line. It uses argparse, which can read OpenTrack's own single-dash flags."""

import argparse
from pathlib import Path

from mock_opentrack.faults import SWITCHES
from mock_opentrack.launch_failures import FAILURES
from otdispatch.engines import Engine


def build_parser() -> argparse.ArgumentParser:
    faults = "\n".join(f"  {name + ('=' + form if form else ''):<36}{text}" for name, (form, text) in SWITCHES.items())
    failures = "\n".join(f"  {name:<36}{text}" for name, text in FAILURES.items())
    parser = argparse.ArgumentParser(
        prog="mock-opentrack",
        description="Stand in for OpenTrack. Start the dispatcher first.",
        epilog=f"faults:\n{faults}\n\nways to fail a launch:\n{failures}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("config", type=Path, metavar="CONFIG", help="a config, or a line file")
    add(
        "--engine",
        choices=[engine.value for engine in Engine],
        default=Engine.BUILT_IN.value,
        help="what moves the trains: our simulator (the default), or SUMO",
    )
    add("--speed", type=float, default=750, help="times real time; 0 is flat out (default 750)")
    add(
        "--delay",
        action="append",
        default=[],
        metavar="COURSE=TIME",
        help='an entry delay, as in "G 2=24min"',
    )
    add("--scenario", type=int, help="play the scenario that has this number in a study")
    add("--seed", type=int, default=0, help="the seed of scenarios and of random faults")
    add("--runs", type=int, default=1, help="how many runs; each takes the next scenario")
    add("--allow-all", action="store_true", help="let trains take routes that nobody allowed")
    add("--start-paused", action="store_true", help="pause at the start, as a runfile's Break Time can")
    add("--wait-for-start", action="store_true", help="begin only on startSimulation")
    add("--fault", action="append", default=[], metavar="NAME", help="be awkward in one of the ways below")
    add("--port", type=int, help="where to take commands (default: opentrack.port)")
    add("--dispatcher-port", type=int, help="where to send events (default: opentrack.listen_port)")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="override a config key")
    add("--json", action="store_true", help="print the result as JSON")
    batch = parser.add_argument_group("as a batch starts OpenTrack").add_argument
    batch("-runfile", type=Path, metavar="PATH", help="make the run that it describes, and write OT_Timetable.txt")
    batch("-otd", action="store_true", help="take orders from a dispatcher")
    batch("-scriptinit", action="store_true", help="begin a new OT_Timetable.txt, as is the default")
    batch("-script", action="store_true", help="add rows to OT_Timetable.txt, without headings")
    batch("--fail-launch", action="append", default=[], metavar="HOW[@N]", help="fail every launch, or the Nth")
    batch("--launch-log", type=Path, metavar="FILE", help="add a line for each launch, to count them")
    return parser
