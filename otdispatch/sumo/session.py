"""Start SUMO in this process, move its clock, and ask it what went wrong."""

from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import libsumo

from otdispatch.errors import RunError
from otdispatch.model.trains import TrainClass
from otdispatch.sumo.network import UNLIMITED_SPEED, SumoNetwork

# SUMO's own trains, each with its mass, tractive effort, resistance and brakes.
TRAIN_TYPES: dict[TrainClass, str] = {"long-distance": "ICE3", "regional": "RB425", "freight": "Freight"}

OPTIONS = {
    # SUMO would move a train on that has stood for five minutes, and take away one that collides.
    "time-to-teleport": "-1",
    "collision.action": "warn",
    "no-step-log": "true",
    "no-warnings": "true",
    # Validation would look for schemas on the internet.
    "xml-validation": "never",
}


@contextmanager
def running(network: SumoNetwork) -> Iterator[None]:
    """Run SUMO on this network while in the block, starting with no trains at its second 0."""
    if libsumo.simulation.isLoaded():
        raise RunError("SUMO is already running in this process, which can hold only one run at a time.")
    types = "".join(
        f'<vType id="{name}" vClass="rail" carFollowModel="Rail" trainType="{name}" minGap="0" '
        f'maxSpeed="{UNLIMITED_SPEED}"/>'
        for name in TRAIN_TYPES.values()
    )
    # SUMO gets bare file names: it splits a path at commas, and on Windows knows only the code page's letters.
    with TemporaryDirectory() as folder, chdir(folder):
        net_file, types_file = Path("track.net.xml"), Path("trains.add.xml")
        net_file.write_bytes(network.xml)
        types_file.write_text(f"<additional>{types}</additional>", encoding="ascii")
        options = {"net-file": net_file, "additional-files": types_file, **OPTIONS}
        try:
            libsumo.start(["sumo", *(f"--{name}={value}" for name, value in options.items())])
        except libsumo.TraCIException as error:
            raise RunError(f"SUMO could not start: {error}") from None
    try:
        yield
    finally:
        libsumo.close()


def step_to(second: float) -> tuple[str, tuple[str, ...]] | None:
    """Advance SUMO. Returns the worst accident on the way, if there was one, with the vehicles in it."""
    simulation = libsumo.simulation
    libsumo.simulationStep(second)
    if vehicles := simulation.getCollidingVehiclesIDList():
        return "a collision", vehicles
    if vehicles := simulation.getStartingTeleportIDList():
        return "a teleport", vehicles
    if vehicles := simulation.getEmergencyStoppingVehiclesIDList():
        return "an emergency stop", vehicles
    return None
