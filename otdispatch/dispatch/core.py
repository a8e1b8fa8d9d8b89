"""The dispatcher: a state machine from events to commands and decisions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf

from otdispatch.dispatch.attaching.checkpoint import Checkpoint
from otdispatch.dispatch.attaching.state_recovery import StateRecovery
from otdispatch.dispatch.decisions import Decision, Journal, Output
from otdispatch.dispatch.guard.controls import NetworkControls
from otdispatch.dispatch.guard.deadlocks import DeadlockDetector
from otdispatch.dispatch.guard.guard import Guard
from otdispatch.dispatch.judging.asking import RuleError
from otdispatch.dispatch.judging.judge import Judge
from otdispatch.dispatch.judging.rule import Rule
from otdispatch.dispatch.permissions import Permissions
from otdispatch.dispatch.planner import Planner
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.dispatch.waits.waits import Waits
from otdispatch.messages import PLAN_UPDATE, Command, Event, EventName


@dataclass(frozen=True, slots=True)
class Method:
    """How a core dispatches each run: with a rule for pairs of trains, with a plan for all, or by the guard alone."""

    make_rule: Callable[["Dispatcher"], Rule] | None = None
    make_planner: Callable[["Dispatcher"], Planner] | None = None


class Dispatcher:
    """`handle` takes every event in order of arrival. With no method, it only follows trains and allows routes.

    Without `explains`, it reports holds but not their numbers. `deadline` is when it must next hear the time, even if
    no train moves.
    """

    def __init__(
        self, territory: Territory, method: Method | None, *, explains: bool = True, all_open: bool = False
    ) -> None:
        self.territory, self._method, self.explains, self._all_open = territory, method, explains, all_open
        self._controls = None
        if method:
            self._controls = territory.kept(_controls_for_plan if method.make_planner else NetworkControls)
        self.journal = Journal()
        self.standing_down = False
        self._begin_run()

    def _begin_run(self) -> None:
        territory, journal, controls = self.territory, self.journal, self._controls
        make_rule = self._method.make_rule if self._method else None
        self.now, self.deadline, self._acts_at = -inf, inf, inf
        self.traffic = traffic = Traffic(territory, journal)
        self.judge = Judge(territory, traffic, lambda: make_rule(self) if make_rule else Rule())
        self.waits = Waits(territory, traffic, self.judge.forecaster, journal, explains=self.explains)
        held = self.waits.holds.trains
        self.guard = Guard(territory, controls, traffic, held, journal) if controls and controls.is_needed else None
        self._grants = self.guard.occupation.authorities.changes if self.guard else []
        self._permissions = Permissions(territory, all_open=self._all_open)
        self._recovery = StateRecovery(territory, traffic, journal, self._permissions, self._assume)
        self._deadlocks = DeadlockDetector(territory, traffic, journal)
        self._judges = make_rule is not None and not self.standing_down
        self.is_computing = False
        self._planner = None
        if self.guard and self._method and self._method.make_planner and not self.standing_down:
            self.guard.steering = self._planner = self._method.make_planner(self)

    def handle(self, event: Event) -> Output | None:
        """The commands and decisions that follow from an event, or None if there are none."""
        name, time = event.name, event.time
        if name == EventName.SIM_STARTED or (name == EventName.TRAIN_CREATED and self.traffic.has_ended):
            self._begin_run()
        if time is not None and time > self.now:
            self.now = time
            if self.traffic.began_at == inf:
                self.traffic.began_at = time
        if name == EventName.COMPUTE:
            return self._compute(event)
        if not event.train:
            self._hear_of_run(event)
            self._pass_stages(None)
        else:
            if name == EventName.TRAIN_CREATED and event.train in self.traffic.trains:
                self._pass_stages(self.traffic.delete(self.traffic.trains[event.train]))
            if self.guard and self._recovery.deadline < inf:
                self._recovery.hear(event, self.guard, self.now)
            change = self.traffic.track(event, self.now)
            if change or self.now >= self._acts_at:
                self._pass_stages(change, change.visits if change else ())
            elif self.now >= self.deadline:
                self.deadline = self._acts_at
        return self._take_output() if self._permissions.commands or self.journal.decisions else None

    def _pass_stages(self, change: TrainUpdate | None, visits: Iterable[StationVisit] = ()) -> None:
        """After tracking: rule, waits, guard, permissions."""
        now, holds, guard, planner = self.now, self.waits.holds, self.guard, self._planner
        replanned = planner.before_grants(change, now) if planner else ()
        if change and (holds.trains or change.is_gone):
            self.waits.follow(change, now)
        try:
            if visits and self._judges:
                self.judge.give_verdicts(visits, now, self.waits.consider)
            if now >= holds.deadline:
                holds.expire(now)
        except RuleError as error:
            self._fail(f"The rule failed ({error}).")
        if guard:
            in_the_way = guard.update(change, [*(train for train, _ in holds.changes), *replanned], now)
            # The guard outranks every wait.
            while in_the_way:
                self.waits.overrule(in_the_way, now)
                in_the_way = guard.update(None, [hold.train for hold in in_the_way], now)
            while planner and (unbound := planner.after_grants(change, now)):
                guard.update(None, unbound, now)
        if (
            (change and (change.is_new or change.is_gone or self._permissions.allows_again))
            or holds.changes
            or self._grants
        ):
            self._permissions.update(change, holds.changes, self._grants)
        if now >= self._recovery.deadline and now > -inf:
            self._recovery.go_on(guard, now)
            self._permissions.update(None, [], self._grants)
        if now >= self._deadlocks.next_look:
            self._deadlocks.look(now)
        acts_at = holds.deadline
        if self.guard:
            acts_at = min(acts_at, self.guard.deadline, self._recovery.deadline if now > -inf else inf)
        self._acts_at = min(acts_at, planner.deadline) if planner else acts_at
        self.deadline = min(self._acts_at, planner.computes_at) if planner else acts_at

    def _compute(self, event: Event) -> Output | None:
        recalled = str(event.other.get(PLAN_UPDATE, "")) if event.other else ""
        plan_update = self._planner.compute(self.now, recalled) if self._planner else ""
        visits, self.judge.undecided = self.judge.undecided, {}
        self.is_computing = True
        self._pass_stages(None, visits)
        self.is_computing = False
        self._pass_stages(None)
        output = self._take_output()
        output.plan_update = plan_update
        return output if plan_update or output.commands or output.decisions else None

    def _hear_of_run(self, event: Event) -> None:
        name = event.name
        if name == EventName.ATTACH:
            self._recovery.begin(event)
        elif name == EventName.SIM_STOPPED:
            self._deadlocks.look(self.time, at_the_end=True)
            self.waits.end_all(self.time, "run-ended")
            self._drop_guard("run-ended")
            self.waits.holds.changes.clear()
            self._grants.clear()
            self.traffic.has_ended = True
        elif name in (EventName.STAND_DOWN, EventName.LET_GO):
            self.standing_down = True
            self._stop_judging()
            if name == EventName.LET_GO:
                self._drop_guard("standing-down")

    def _assume(self, event: Event) -> None:
        self._pass_stages(self.traffic.track(event, self.now))

    @property
    def checkpoint(self) -> str:
        """What a core that attaches after this one should be told. Empty unless every train's grants are known."""
        return Checkpoint.write(self.guard, self.traffic) if self.guard and self._recovery.knows_all else ""

    @property
    def time(self) -> float:
        """The clock, for display: 0 until an event has carried a time."""
        return self.now if self.now > -inf else 0.0

    @property
    def wants_to_compute(self) -> bool:
        """Whether the rule has slow work to do. The driver then pauses the simulation and sends THINK."""
        has_work = self._planner.wants_to_compute if self._planner else bool(self.judge.undecided)
        return has_work and not self.traffic.has_ended

    def waiting_for(self, train: Train) -> tuple[str, ...]:
        """The trains for which the guard keeps this one waiting."""
        authority = self.guard.occupation.authorities.of.get(train.id) if self.guard else None
        return authority.waits_for if authority else ()

    def fork(self, rule: Rule, trains: Iterable[Train]) -> tuple["Dispatcher", list[Command]]:
        """A core in this one's state with only some of the trains and another rule, and its first commands."""
        fork = Dispatcher(self.territory, Method(lambda _: rule), explains=False, all_open=True)
        fork.now = fork.traffic.began_at = self.now
        fork.traffic.sees_reservations = True
        twins = {train: train.copy() for train in trains}
        for twin in twins.values():
            fork.traffic.add(twin)
        fork.waits.holds.adopt(self.waits.holds, twins)
        for twin in twins.values():
            if fork.guard:
                fork.guard.occupation.follow(TrainUpdate(twin, is_new=True), self.now)
                fork._permissions.introduce(twin)
        if fork.guard:
            fork.guard.update(None, twins.values(), self.now)
        fork._pass_stages(None, [opportunity.visits[0] for opportunity in fork.traffic.areas])
        return fork, fork._take_output().commands

    def give_up(self, cause: str) -> Output:
        """Lift every hold and allow every route, until the next run."""
        self._fail(f"Dispatching stopped after {cause}.")
        self._drop_guard("standing-down")
        self._pass_stages(None)
        return self._take_output()

    def _fail(self, what: str) -> None:
        text = f"{what} Trains run without dispatching until the next run."
        self.journal.say(Decision(self.time, "error", "rule-failed", text=text))
        self._stop_judging()

    def _stop_judging(self) -> None:
        self._judges = False
        self.waits.end_all(self.time, "standing-down")
        if self.guard and self._planner:
            self.guard.steering = self._planner = None
            self.guard.update(None, self.traffic.trains.values(), self.now)

    def _drop_guard(self, reason: str) -> None:
        if self.guard:
            self.guard.let_go(self.time, reason)
            self.guard = self._planner = None

    def _take_output(self) -> Output:
        output = Output(self._permissions.commands, self.journal.decisions)
        self._permissions.commands, self.journal.decisions = [], []
        return output


def _controls_for_plan(territory: Territory) -> NetworkControls:
    return NetworkControls(territory, everywhere=True)
