"""All that the rule asks of the solver."""

from math import inf

from otdispatch.dispatch.territory.movements import StoppingPoint
from otdispatch.errors import RunError
from otdispatch.planning.problem import Plan
from otdispatch.planning.solver import Solver
from otdispatch.rules.plan.builder import ProblemBuilder
from otdispatch.rules.plan.explainer import WaitExplainer
from otdispatch.rules.plan.formulation import Formulation, Prices
from otdispatch.rules.plan.paths import PlannedPaths, paths_of
from otdispatch.rules.plan.plan_update import PlanUpdate

# The solver's counted work, of which it does some eight million a second.
_WORK = 120_000
# Plans for more trains than this are made so often that they must be cheap.
_MANY_TRAINS = 16
# Their work shrinks with the age of the last plan: all of it after `_FULL_WORK_AFTER` seconds, and at least this share.
_FULL_WORK_AFTER, _LEAST_SHARE = 180.0, 0.2
# Time in hand is worth a third of delay, against what cannot be foreseen. Leaving a planned track must save a minute.
_PRICES = Prices(delay=18, time_in_hand=6, second_choice=3 * 18, unplanned_track=60 * 18)


class Replanner:
    """Has the solver make plans. It needs `explainer` only if waits are to be explained.

    `expects_entry_at` is when the last plan has the next train enter whose time is uncertain.
    """

    def __init__(self, builder: ProblemBuilder, effort: int, explainer: WaitExplainer | None) -> None:
        self._builder, self._effort, self._explainer = builder, effort, explainer
        self._solved: tuple[Formulation, Plan] | None = None
        self._plans = 0
        self.expects_entry_at = inf

    def replan(self, now: float) -> PlanUpdate:
        self._plans += 1
        self.expects_entry_at = inf
        try:
            return PlanUpdate(has_replanned=True, paths=self._solve(now))
        except Exception as error:
            cause = error if isinstance(error, RunError) else f"The planner failed ({type(error).__name__}: {error})."
            return PlanUpdate(has_replanned=True, failure=str(cause))

    def cost_of_other_order(self, course: str, point: StoppingPoint, other: str) -> float | None:
        cost = self._explainer.cost_of_other_order(course, point, other) if self._explainer else None
        return None if cost is None else round(cost / _PRICES.delay)

    def _solve(self, now: float) -> PlannedPaths | None:
        formulation = self._builder.formulate(now, _PRICES)
        if not formulation.starts:
            return None
        self.expects_entry_at = min((start.ready for start in formulation.starts if start.certainty < 1), default=inf)
        start = formulation.carry_over(*self._solved) if self._solved else None
        age = now - self._solved[0].now if self._solved and len(formulation.starts) > _MANY_TRAINS else inf
        work = round(_WORK * self._effort * min(1.0, max(_LEAST_SHARE, age / _FULL_WORK_AFTER)))
        plan = Solver(formulation.problem).solve(work, self._plans, start)
        if plan is None:
            raise RunError("The planner found no plan.")
        paths = paths_of(formulation, plan)
        self._solved = formulation, plan
        if self._explainer:
            self._explainer.note(formulation, plan, paths)
        return paths
