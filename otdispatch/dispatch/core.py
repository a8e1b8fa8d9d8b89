"""The dispatcher: a state machine from events to commands and decisions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf

from otdispatch.dispatch.attaching.state_recovery import StateRecovery
from otdispatch.dispatch.constraints.reporting import WaitReporter
from otdispatch.dispatch.constraints.table import Constraint, ConstraintTable
from otdispatch.dispatch.decisions import Decision, Journal, Output
from otdispatch.dispatch.guard.authorities import MovementAuthorities
from otdispatch.dispatch.guard.controls import NetworkControls
from otdispatch.dispatch.guard.deadlocks import DeadlockDetector
from otdispatch.dispatch.guard.guard import Guard
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.judging.asking import RuleError
from otdispatch.dispatch.judging.rule import Rule
from otdispatch.dispatch.permissions import Permissions
from otdispatch.dispatch.policies.bookings import BookingPolicy
from otdispatch.dispatch.policies.connections import ConnectionPolicy
from otdispatch.dispatch.policies.desk.intake import OrderIntake
from otdispatch.dispatch.policies.desk.policy import DeskPolicy
from otdispatch.dispatch.policies.fairness import FairnessPolicy
from otdispatch.dispatch.policies.incidents.closures import ClosurePolicy
from otdispatch.dispatch.policies.incidents.intake import IncidentIntake
from otdispatch.dispatch.policies.overtaking.policy import OvertakingPolicy
from otdispatch.dispatch.policies.policy import Policy
from otdispatch.dispatch.policies.track_choice import TrackChoicePolicy
from otdispatch.dispatch.territory.bookings import Bookings
from otdispatch.dispatch.territory.places import may_close_track
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.incidents import AnnouncedIncident, announced
from otdispatch.messages import PLAN_UPDATE, Event, EventName, left_behind
from otdispatch.wire_names import SIM_STARTED, TRAIN_CREATED


@dataclass(frozen=True, slots=True)
class Method:
    """How a core dispatches each run: with a rule for pairs of trains, with a plan for all, or by the guard alone."""

    make_rule: Callable[["Dispatcher"], Rule] | None = None
    make_planner: Callable[["Dispatcher"], Policy] | None = None


class Dispatcher:
    """The dispatcher's core: `handle` takes every event in order of arrival, and returns commands and decisions.

    With no `method`, it only follows trains and allows routes. Without `explains`, it reports holds but not the figures
    behind them. `deadline` is when it must next be given the time, even if no train moves.
    """

    def __init__(
        self, territory: Territory, method: Method | None, *, explains: bool = True, all_open: bool = False
    ) -> None:
        self.territory, self.method, self.explains, self._all_open = territory, method, explains, all_open
        self._controls = None
        # Only the guard can work trains past a closure, so it runs then even with no method.
        if method or may_close_track(territory):
            self._controls = territory.cached(_controls_for_plan if method and method.make_planner else NetworkControls)
        self.journal = Journal()
        self.standing_down = False
        self._begin_run()

    def _begin_run(self) -> None:
        territory, journal, controls, method = self.territory, self.journal, self._controls, self.method
        self.now, self.deadline, self._acts_at = -inf, inf, inf
        self.traffic = traffic = Traffic(territory, journal)
        self.constraints = table = ConstraintTable()
        self.authorities = authorities = MovementAuthorities(keeps_order=bool(controls and controls.everywhere))
        self._permissions = Permissions(territory, table, authorities, all_open=self._all_open)
        self._deadlocks = DeadlockDetector(territory, traffic, journal)
        self._policies: list[Policy] = []
        self.occupation: Occupation | None = None
        self.guard: Guard | None = None
        reporter = WaitReporter(territory.model, journal, self._explain)
        if controls and controls.is_needed:
            self.occupation = occupation = Occupation(territory, controls, traffic, authorities, journal)
            self.guard = Guard(controls, traffic, authorities, occupation, table, reporter)
            self._policies.append(ConnectionPolicy(occupation, table))
            self._policies.append(
                BookingPolicy(territory.cached(Bookings), traffic, table, is_two_way=controls.zones > 0)
            )
            if controls.zones and not controls.everywhere:
                self._policies += [
                    TrackChoicePolicy(authorities, occupation, table),
                    FairnessPolicy(table, self.guard.must_wait_for),
                ]
        has_plan = bool(method and method.make_planner)
        self.closures = closures = ClosurePolicy(
            territory, traffic, authorities, self.occupation, table, reporter, chooses_places=not has_plan
        )
        self.incidents = IncidentIntake(territory, traffic, closures, journal, self._permissions.send)
        self._recovery = StateRecovery(
            territory, traffic, table, authorities, self.occupation, self._permissions, journal, self._propagate
        )
        self.desk = DeskPolicy(
            territory, traffic, table, authorities, closures, self.incidents, journal, self._overrule
        )
        self.intake = OrderIntake(territory, self.desk, table, journal)
        # The policy that the user chose as the rule. The others only carry out the timetable.
        self.strategy: Policy | None = None
        self.overtaking: OvertakingPolicy | None = None
        if method and not self.standing_down:
            if make_rule := method.make_rule:
                self.strategy = self.overtaking = OvertakingPolicy(
                    territory,
                    traffic,
                    table,
                    authorities,
                    self.occupation,
                    journal,
                    lambda: make_rule(self),
                    explains=self.explains,
                )
            elif method.make_planner:
                self.strategy = method.make_planner(self)
        self._policies += [self.strategy] if self.strategy else []

    def handle(self, event: Event) -> Output | None:
        """The commands and decisions that follow from an event, or None if there are none."""
        self._advance_clock(event)
        change = self._track(event) if event.train else None
        plan_update = "" if event.train else self._handle_run_event(event)
        if change or not event.train or self.now >= self._acts_at:
            if self.guard:
                self._inform_guard(change)
            self._consult_policies(change)
            if self.guard:
                self._grant_routes()
            self._permissions.update(change)
            if self.now >= self._deadlocks.next_check:
                self._deadlocks.check(self.now)
            self._set_deadline()
        elif self.now >= self.deadline:
            self.deadline = self._acts_at
        if self._permissions.commands or self.journal.decisions or plan_update:
            return Output(self._permissions.take_commands(), self.journal.take(), plan_update)
        return None

    @property
    def time(self) -> float:
        """The clock, for display: 0 until an event has carried a time."""
        return self.now if self.now > -inf else 0.0

    @property
    def checkpoint(self) -> str:
        """The snapshot from which a restarted dispatcher can go on. Empty unless every train's grants are known."""
        return self._recovery.checkpoint() if self.guard else ""

    @property
    def wants_to_compute(self) -> bool:
        """Whether the rule has slow work to do. The driver then pauses the simulation and sends COMPUTE."""
        return self.strategy is not None and self.strategy.wants_to_compute and not self.traffic.has_ended

    def waiting_for(self, train: Train) -> tuple[str, ...]:
        """The trains for which this one is kept at a signal."""
        return self.constraints.waits_for(train.id)

    def fork(
        self, method: Method | None, trains: Iterable[Train], order: Event | None = None, *, explains: bool = False
    ) -> tuple["Dispatcher", Output]:
        """A copy of this dispatcher for a prediction, and its first output.

        The copy has only the given `trains`, and starts by carrying out the desk's `order`, if there is one.
        """
        fork = Dispatcher(self.territory, method, explains=explains, all_open=True)
        fork.now, copies = self.now, fork.traffic.adopt(trains, self.now)
        for incident in self.incidents.known:
            fork.take_incident(incident)
        if self.overtaking and fork.overtaking:
            fork.overtaking.adopt(self.overtaking, copies)
        for copy in copies.values() if fork.guard else ():
            fork._propagate(TrainUpdate(copy, is_new=True))
        if self.desk.given or order:
            fork.desk.restore(self.desk.save())
            fork._apply_desk_orders(order)
            fork._consult_policies(None)
        fork._grant_routes()
        return fork, fork.handle(Event(EventName.CLOCK, self.now)) or Output()

    def take_incident(self, incident: AnnouncedIncident) -> None:
        """Add an incident. Call this only while handling an event, or a replay would not know of the incident."""
        if self.incidents not in self._policies:
            self._policies = [self.incidents, self.closures, *self._policies]
        self.incidents.take(incident)

    def give_up(self, cause: str) -> Output:
        """Lift every hold and allow every route, until the next run."""
        self._fail(f"Dispatching stopped after {cause}.")
        self.desk.stop(self.time, "standing-down")
        self._drop_guard("standing-down")
        return self.handle(Event(EventName.CLOCK)) or Output()

    def _advance_clock(self, event: Event) -> None:
        # A train that is created after the end shows that the start of the next run was missed.
        if event.name == SIM_STARTED or (self.traffic.has_ended and event.name == TRAIN_CREATED):
            self._begin_run()
        if event.time is not None and event.time > self.now:
            if self.now == -inf:
                self.traffic.begin(event.time)
            self.now = event.time

    def _track(self, event: Event) -> TrainUpdate | None:
        if event.name == TRAIN_CREATED and event.train in self.traffic.trains:
            self._propagate(self.traffic.delete(self.traffic.trains[event.train]))
        if self._recovery.is_active:
            self._recovery.observe(event, self.now)
        return self.traffic.track(event, self.now)

    def _handle_run_event(self, event: Event) -> str:
        """Handle an event that concerns no one train. Returns the plan update for the record, if there is one."""
        name = event.name
        if name == EventName.COMPUTE and self.strategy:
            return self.strategy.compute(self.now, str(event.other.get(PLAN_UPDATE, "")) if event.other else "")
        if name == EventName.ATTACH:
            self._attach(*left_behind(event))
        elif name == EventName.ORDER:
            self._apply_desk_orders(event)
        elif name == EventName.INCIDENT and (incident := announced(event)):
            self.take_incident(incident)
        elif name == EventName.SIM_STOPPED:
            self._deadlocks.check(self.time, at_the_end=True)
            self.desk.stop(self.time, "run-ended")
            self._drop_strategy("run-ended")
            self._drop_guard("run-ended")
            # OpenTrack needs no commands once its run has ended.
            self._permissions.update(None)
            self._permissions.take_commands()
            self.traffic.end()
        elif name == EventName.STAND_DOWN or name == EventName.LET_GO:
            self.standing_down = True
            self.desk.stop(self.time, "standing-down")
            self._drop_strategy("standing-down")
            if name == EventName.LET_GO:
                self._drop_guard("standing-down")
        return ""

    def _attach(self, left_at: float, checkpoint: str, desk_orders: str) -> None:
        self.traffic.note_missed_start()
        self._recovery.begin(left_at, checkpoint)
        self._policies += [] if self._recovery in self._policies else [self._recovery]
        # A clock that stands before the time of leaving belongs to another run.
        if desk_orders and not -inf < self.now < left_at - 1:
            self.intake.take_over(desk_orders, max(self.now, left_at))
            self._apply_desk_orders(None)

    def _apply_desk_orders(self, order: Event | None) -> None:
        """Apply the desk's orders in force, and a new one if given. The desk overrules the others, so it comes last."""
        self._policies = [*(policy for policy in self._policies if policy is not self.desk), self.desk]
        if order:
            self.intake.take(order, self.now)
        for closure in self.desk.closures:
            self.take_incident(closure)
        if self.overtaking:
            self.overtaking.use_thresholds(self.desk.thresholds)

    def _inform_guard(self, change: TrainUpdate | None) -> None:
        if self.guard and self.occupation and change:
            self.guard.follow(change, self.now)
            for course in self.occupation.take_position_requests():
                self._permissions.ask_position(course)

    def _consult_policies(self, change: TrainUpdate | None) -> None:
        for policy in self._policies:
            try:
                policy.follow(change, self.now)
            except RuleError as error:
                self._fail(f"The rule failed ({error}).")
        if change and change.is_gone:
            self.constraints.forget(change.train.id)

    def _grant_routes(self) -> None:
        guard, now = self.guard, self.now
        while guard:
            while request := guard.next_request(now):
                for policy in self._policies:
                    policy.consider(request, now)
                guard.serve(request, now)
            if (in_the_way := guard.take_constraint_in_the_way()) is None:
                return
            self._overrule(*in_the_way)

    def _overrule(self, constraint: Constraint, blocked: str = "") -> None:
        self.constraints.overrule(constraint)
        next(p for p in self._policies if p.source is constraint.source).give_way(constraint, blocked, self.now)

    def _propagate(self, change: TrainUpdate) -> None:
        """Pass a change that was inferred, not reported, to the later stages. Grants wait for the next event."""
        self._inform_guard(change)
        self._consult_policies(change)
        self._permissions.update(change)

    def _set_deadline(self) -> None:
        acts_at = self.guard.deadline if self.guard else inf
        for policy in self._policies:
            if (due := policy.deadline) < acts_at:
                acts_at = due
        self.deadline = self._acts_at = acts_at
        if self.strategy and (due := self.strategy.computes_at) < acts_at:
            self.deadline = due

    def _explain(self, constraint: Constraint) -> Constraint:
        return self.strategy.explain(constraint) if self.strategy else constraint

    def _fail(self, what: str) -> None:
        text = f"{what} Trains run without dispatching until the next run."
        self.journal.add(Decision(self.time, "error", "rule-failed", text=text))
        self._drop_strategy("standing-down")

    def _drop_strategy(self, reason: str) -> None:
        if self.strategy:
            self.strategy.stop(self.time, reason)
            self._policies = [policy for policy in self._policies if policy is not self.strategy]
            self.strategy = None

    def _drop_guard(self, reason: str) -> None:
        """Stop the guard and lift all closures: either the run has ended, or nobody will be there to lift them."""
        self.closures.stop(self.time, reason)
        self._policies = [p for p in self._policies if p is not self.incidents and p is not self.closures]
        if self.guard:
            self.guard.let_go(self.time, reason)
            self._recovery.go_on_unguarded()
            self.guard = self.occupation = None


def _controls_for_plan(territory: Territory) -> NetworkControls:
    return NetworkControls(territory, everywhere=True)
