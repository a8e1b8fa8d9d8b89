"""The dispatcher: a state machine from events to commands and decisions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf

from otdispatch.dispatch.attaching.census import Census
from otdispatch.dispatch.attaching.memory import Memory
from otdispatch.dispatch.decisions import Decision, Journal, Output
from otdispatch.dispatch.guard.controls import NetworkControls
from otdispatch.dispatch.guard.guard import Guard
from otdispatch.dispatch.guard.rings import Rings
from otdispatch.dispatch.judging.asking import RuleError
from otdispatch.dispatch.judging.judge import Judge
from otdispatch.dispatch.judging.leeway import Leeway
from otdispatch.dispatch.judging.rule import Rule
from otdispatch.dispatch.permissions import Permissions
from otdispatch.dispatch.planner import Planner
from otdispatch.dispatch.territory.opportunities import Passage
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import News, Train
from otdispatch.dispatch.waits.waits import Waits
from otdispatch.messages import ATTACH, LET_GO, STAND_DOWN, THINK, THOUGHT, Command, Event


@dataclass(frozen=True, slots=True)
class Method:
    """How a core dispatches each run: with a rule for pairs of trains, with a plan for all, or by the guard alone."""

    make_rule: Callable[["Dispatcher"], Rule] | None = None
    make_planner: Callable[["Dispatcher"], Planner] | None = None
    # Whether the rule holds just when the lead is above the threshold, or above that less the margin once it has held.
    goes_by_lead: bool = False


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
        if method and not territory.is_first_edition:
            self._controls = territory.kept(_controls_for_plan if method.make_planner else NetworkControls)
        self.journal = Journal()
        self.standing_down = False
        self._begin_run()

    def _begin_run(self) -> None:
        territory, journal, controls = self.territory, self.journal, self._controls
        make_rule = self._method.make_rule if self._method else None
        self.now, self.deadline, self._acts_at = -inf, inf, inf
        self.traffic = traffic = Traffic(territory, journal)
        self.leeway = Leeway() if self._method and self._method.goes_by_lead and not self.explains else None
        self.judge = Judge(territory, traffic, lambda: make_rule(self) if make_rule else Rule(), self.leeway)
        self.waits = Waits(territory, traffic, self.judge.forecaster, journal, self.leeway, explains=self.explains)
        held = self.waits.holds.trains
        self.guard = Guard(territory, controls, traffic, held, journal) if controls and controls.is_needed else None
        self._grants = self.guard.occupation.claims.changes if self.guard else []
        self._permissions = Permissions(territory, all_open=self._all_open)
        self._census = Census(territory, traffic, journal, self._permissions, self._assume)
        self._rings = Rings(territory, traffic, journal)
        self._judges = make_rule is not None and not self.standing_down
        self.is_thinking = False
        self._planner = None
        if self.guard and self._method and self._method.make_planner and not self.standing_down:
            self.guard.steering = self._planner = self._method.make_planner(self)

    def handle(self, event: Event) -> Output | None:
        """The commands and decisions that follow from an event, or None if there are none."""
        name, time = event.name, event.time
        if name == "simStarted" or (name == "trainCreated" and self._has_missed_a_start):
            self._begin_run()
        if time is not None and time > self.now:
            self.now = time
            if self.traffic.began_at == inf:
                self.traffic.began_at = time
        if name == THINK:
            return self._think(event)
        if not event.train:
            self._hear_of_run(event)
            self._pass_stages(None)
        else:
            if name == "trainCreated" and event.train in self.traffic.trains:
                self._pass_stages(self.traffic.delete(self.traffic.trains[event.train]))
            if self.guard and self._census.deadline < inf:
                self._census.hear(event, self.guard, self.now)
            news = self.traffic.track(event, self.now)
            if news or self.now >= self._acts_at:
                self._pass_stages(news, news.passages if news else ())
            elif self.now >= self.deadline:
                self.deadline = self._acts_at
        return self._take_output() if self._permissions.commands or self.journal.decisions else None

    def _pass_stages(self, news: News | None, passages: Iterable[Passage] = ()) -> None:
        """After tracking: rule, waits, guard, permissions."""
        now, holds, guard, planner = self.now, self.waits.holds, self.guard, self._planner
        replanned = planner.before_grants(news, now) if planner else ()
        if news and (holds.trains or news.is_gone):
            self.waits.follow(news, now)
        try:
            if passages and self._judges:
                self.judge.give_verdicts(passages, now, self.waits.consider)
            if now >= holds.deadline:
                holds.expire(now)
        except RuleError as error:
            self._fail(f"The rule failed ({error}).")
        if guard:
            in_the_way = guard.update(news, [*(train for train, _ in holds.changes), *replanned], now)
            # The guard outranks every wait.
            while in_the_way:
                self.waits.overrule(in_the_way, now)
                in_the_way = guard.update(None, [hold.train for hold in in_the_way], now)
            while planner and (unbound := planner.after_grants(news, now)):
                guard.update(None, unbound, now)
        if (news and (news.is_new or news.is_gone or self._permissions.allows_again)) or holds.changes or self._grants:
            self._permissions.update(news, holds.changes, self._grants)
        if now >= self._census.deadline and now > -inf:
            self._census.go_on(guard, now)
            self._permissions.update(None, [], self._grants)
        if now >= self._rings.next_look:
            self._rings.look(now)
        acts_at = holds.deadline
        if self.guard:
            acts_at = min(acts_at, self.guard.deadline, self._census.deadline if now > -inf else inf)
        self._acts_at = min(acts_at, planner.deadline) if planner else acts_at
        self.deadline = min(self._acts_at, planner.thinks_at) if planner else acts_at

    def _think(self, event: Event) -> Output | None:
        recalled = str(event.other.get(THOUGHT, "")) if event.other else ""
        thought = self._planner.think(self.now, recalled) if self._planner else ""
        passages, self.judge.undecided = self.judge.undecided, {}
        self.is_thinking = True
        self._pass_stages(None, passages)
        self.is_thinking = False
        self._pass_stages(None)
        output = self._take_output()
        output.thought = thought
        return output if thought or output.commands or output.decisions else None

    def _hear_of_run(self, event: Event) -> None:
        name = event.name
        if name == ATTACH:
            self._census.begin(event)
        elif name == "simStopped":
            self._rings.look(self.time, at_the_end=True)
            self.waits.end_all(self.time, "run-ended")
            self._drop_guard("run-ended")
            self.waits.holds.changes.clear()
            self._grants.clear()
            self.traffic.has_ended = True
        elif name in (STAND_DOWN, LET_GO):
            self.standing_down = True
            self._stop_judging()
            if name == LET_GO:
                self._drop_guard("standing-down")

    @property
    def _has_missed_a_start(self) -> bool:
        return self.traffic.has_ended and not self.territory.is_first_edition

    def _assume(self, event: Event) -> None:
        self._pass_stages(self.traffic.track(event, self.now))

    @property
    def memory(self) -> str:
        """What a core that attaches after this one should be told. Empty unless every train's grants are known."""
        return Memory.write(self.guard, self.traffic) if self.guard and self._census.knows_all else ""

    @property
    def time(self) -> float:
        """The clock, for display: 0 until an event has carried a time."""
        return self.now if self.now > -inf else 0.0

    @property
    def wants_to_think(self) -> bool:
        """Whether the rule has slow work to do. The driver then pauses the simulation and sends THINK."""
        has_work = self._planner.wants_to_think if self._planner else bool(self.judge.undecided)
        return has_work and not self.traffic.has_ended

    def waiting_for(self, train: Train) -> tuple[str, ...]:
        """The trains for which the guard keeps this one waiting."""
        claim = self.guard.occupation.claims.of.get(train.id) if self.guard else None
        return claim.waits_for if claim else ()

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
                fork.guard.occupation.follow(News(twin, is_new=True), self.now)
                fork._permissions.introduce(twin)
        if fork.guard:
            fork.guard.update(None, twins.values(), self.now)
        fork._pass_stages(None, [opportunity.passages[0] for opportunity in fork.traffic.areas])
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
