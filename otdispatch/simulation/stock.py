"""A turn-round is one train: the feeder's stock keeps its platform, and the next course starts from there."""

from collections.abc import Mapping

from otdispatch.simulation.interlocking import Interlocking
from otdispatch.simulation.train import SimulatedTrain


def awaits_stock(train: SimulatedTrain, trains: Mapping[str, SimulatedTrain]) -> bool:
    """Whether a course's stock has yet to come. A feeder that takes no part in the run is not waited for."""
    return not train.path and train.profile.stock_from in trains


def hand_over(feeder: SimulatedTrain, trains: Mapping[str, SimulatedTrain], interlocking: Interlocking) -> None:
    """Give an arrived feeder's platform to its next course. Call this before the feeder's track is released."""
    turn = feeder.profile.turn_round
    train = trains.get(turn.course) if turn else None
    if turn is None or train is None or train.path:
        return
    platform = next((turn.platforms[leg.route] for _, leg in feeder.path if leg.route in turn.platforms), None)
    start = next((leg for leg in train.profile.starts if platform and leg.route == platform.start), None)
    if platform and start:
        train.options, train.spare_sections = (start,), platform.covered
        interlocking.transfer(platform.covered, feeder.id, train.id)
