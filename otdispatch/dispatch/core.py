"""The dispatcher: a state machine from events to commands and decisions."""

from collections.abc import Callable, Iterable
from math import inf

from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.dispatch.judging.judge import Judge, RuleError
from otdispatch.dispatch.judging.rule import Rule
from otdispatch.dispatch.territory.opportunities import Passage
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic, Train
from otdispatch.dispatch.waits.holds import Holds
from otdispatch.messages import CALL_EVENTS, STAND_DOWN, THINK, Command, Event, allow

# Makes the rule for one run of a core. None stands for the rule `none`.
RuleFactory = Callable[["Dispatcher"], Rule] | None

_TAKES_ROUTE = ("routeReserved", "routeEntry")
_LEAVES_ROUTE = ("routeExit", "routeReleased")
_REPORTS = ("trainPositionReport", "trainStopped")
_MOST_WARNINGS = 1000


class Dispatcher:
    """`handle` takes every event in order of arrival. Without `explains`, it reports holds but not their numbers."""

    def __init__(self, territory: Territory, make_rule: RuleFactory, *, explains: bool = True) -> None:
        self.territory, self._make_rule, self._explains = territory, make_rule, explains
        self.standing_down = False
        self._allow_again = territory.settings.opentrack.allow_again_on_reserve
        self._warned: set[str] = set()
        self._begin_run()

    def _begin_run(self) -> None:
        self.now = -inf
        self.traffic = Traffic(self.territory)
        self.holds = Holds(self.territory, self.traffic)
        self.seen: set[str] = set()
        self.rule: Rule | None = None
        self._judge: Judge | None = None
        self._stopped = False
        self._failed = False
        self.is_thinking = False
        self._to_think_about: dict[Passage, None] = {}

    @property
    def wants_to_think(self) -> bool:
        """Whether the rule has slow work to do. The driver then pauses the simulation and sends THINK."""
        return bool(self._to_think_about) and not self._stopped

    @property
    def deadline(self) -> float:
        """When the core must next hear the time, even if no train moves."""
        return self.holds.deadline

    def handle(self, event: Event) -> Output | None:
        """The commands and decisions that follow from an event, or None if there are none."""
        name = event.name
        if name == "simStarted":
            self._begin_run()
        if event.time is not None and event.time > self.now:
            self.now = event.time
        if event.train:
            self._train_event(event)
        elif name == "simStopped":
            self._end_holds("run-ended")
            self.holds.output.commands.clear()
            self._stopped = True
        elif name == THINK:
            passages, self._to_think_about = self._to_think_about, {}
            self.is_thinking = True
            self.review(passages)
            self.is_thinking = False
        elif name == STAND_DOWN:
            self.standing_down = True
            self._end_holds("standing-down")
        holds = self.holds
        if self.now >= holds.deadline:
            holds.expire(self.now)
        return self._take_output() if holds.output.commands or holds.output.decisions else None

    def _train_event(self, event: Event) -> None:
        name, traffic, holds, now = event.name, self.traffic, self.holds, self.now
        train = traffic.trains.get(event.train)
        if train is None or name == "trainCreated" or self._stopped:
            train = self._take_up(event)
            if train is None:
                return
        if name in _TAKES_ROUTE:
            route = event.route
            if route not in self.territory.model.routes:
                self._warn_of_route(train, route)
                return
            if name == "routeEntry":
                before = train.passages
                traffic.enter(train, route, now)
            else:
                traffic.sees_reservations = True
                traffic.reserve(train, route)
                if self._allow_again and route not in holds.closed.get(train, ()):
                    holds.output.commands.append(allow(train.id, route))
            if holds.of_train:
                holds.route_taken(train, route, now)
            if name == "routeEntry" and (before or train.passages):
                self.review(train.passages if before is train.passages else dict.fromkeys(before + train.passages))
        elif name in _LEAVES_ROUTE:
            traffic.release(train, event.route)
        elif name in CALL_EVENTS:
            if traffic.call(train, event, now):
                holds.moved(train)
                self.review(train.passages)
        elif name in _REPORTS and event.route in self.territory.model.routes:
            traffic.report(train, event, now)
            holds.route_taken(train, event.route, now)
            self.review(train.passages)
        elif name == "trainDeleted":
            passages = train.passages
            self._delete(train)
            self.review(passages)

    def _take_up(self, event: Event) -> Train | None:
        """Begin to follow a train: at its creation, or on first hearing of it in mid-run."""
        if event.name == "trainCreated":
            self._stopped = False
            if old := self.traffic.trains.get(event.train):
                self._delete(old)
        elif event.train in self.seen or self._stopped:
            return None
        self.seen.add(event.train)
        if event.name == "trainDeleted":
            return None
        train = Train(event.train, self.territory.schedule(event.train), moved_at=self.now)
        self.traffic.add(train)
        if train.schedule:
            self.holds.output.commands += train.schedule.allow_all
        else:
            self.holds.output.commands += [allow(train.id, route) for route in self.territory.model.routes]
            text = f"Train '{train.id}' is not in the model. It is allowed every route and is never held."
            self._warn("unknown-train", train.id, text)
        return train

    def _delete(self, train: Train) -> None:
        self.holds.train_gone(train, self.now)
        self.traffic.remove(train)
        if self._judge:
            self._judge.forget(train)

    def review(self, passages: Iterable[Passage]) -> None:
        """Judge the pairs in the areas of these passages."""
        if self._make_rule is None or self.standing_down or self._failed:
            return
        try:
            for passage in passages:
                opportunity = passage.opportunity
                if opportunity and len(self.traffic.areas[opportunity]) > 1:
                    judge = self._judge or self._first_judge(self._make_rule)
                    if not judge.review(opportunity, self.now):
                        self._to_think_about[opportunity.passages[0]] = None
        except RuleError as error:
            self._fail(f"The rule failed ({error}).")

    def fork(self, rule: Rule, trains: Iterable[Train]) -> "Dispatcher":
        """A core in this one's state that knows only some of the trains, and has another rule."""
        fork = Dispatcher(self.territory, lambda _: rule, explains=False)
        fork.now, fork.traffic.sees_reservations, fork.holds.spent = self.now, True, dict(self.holds.spent)
        twins = {train: train.copy() for train in trains}
        for twin in twins.values():
            fork.traffic.add(twin)
        for train in twins:
            for hold in self.holds.of_train.get(train, {}).values():
                fork.holds.adopt(hold, twins)
        return fork

    def reconsider(self) -> list[Command]:
        """Judge every area now, and return all commands that are due."""
        self.review([opportunity.passages[0] for opportunity in self.traffic.areas])
        return self._take_output().commands

    def _take_output(self) -> Output:
        output, self.holds.output = self.holds.output, Output()
        return output

    def give_up(self, cause: str) -> Output:
        """Lift every hold and only allow routes, until the next run."""
        self._fail(f"Dispatching stopped after {cause}.")
        return self._take_output()

    def _fail(self, what: str) -> None:
        self._failed = True
        text = f"{what} Trains run without dispatching until the next run."
        self.holds.output.decisions.append(Decision(self.time, "error", "rule-failed", text=text))
        self._end_holds("standing-down")

    def _first_judge(self, make_rule: Callable[["Dispatcher"], Rule]) -> Judge:
        try:
            self.rule = make_rule(self)
        except Exception as error:
            raise RuleError.of(error) from error
        self._judge = Judge(self.territory, self.traffic, self.holds, self.rule, explains=self._explains)
        return self._judge

    @property
    def time(self) -> float:
        """The clock, for display: 0 until an event has carried a time."""
        return self.now if self.now > -inf else 0.0

    def _end_holds(self, reason: str) -> None:
        for hold in self.holds:
            self.holds.end(hold, self.time, "release", reason)

    def _warn_of_route(self, train: Train, route: str) -> None:
        if train.schedule:
            text = f"Route '{route}' is not in the model, and is ignored. Export the infrastructure again."
            self._warn("unknown-route", train.id, text)

    def _warn(self, reason: str, train: str, text: str) -> None:
        if text not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(text)
            self.holds.output.decisions.append(Decision(self.time, "warning", reason, train, text=text))
