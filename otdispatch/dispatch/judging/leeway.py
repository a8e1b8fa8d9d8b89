"""How far the thresholds could have been moved without changing a run, under a rule that goes by the lead alone."""

from dataclasses import dataclass, field
from math import inf

from otdispatch.settings import RuleSettings


@dataclass(slots=True)
class Leeway:
    """By station: the greatest lead at which a train that could have waited did not, and the least at which one did."""

    ran_on: dict[str, float] = field(default_factory=dict)
    waited: dict[str, float] = field(default_factory=dict)

    def note(self, station: str, lead: float, *, waits: bool) -> None:
        if waits:
            self.waited[station] = min(lead, self.waited.get(station, inf))
        else:
            self.ran_on[station] = max(lead, self.ran_on.get(station, 0.0))

    def covers(self, rule: RuleSettings) -> bool:
        """Whether the run is the same under the thresholds of these settings."""
        return all(lead < rule.threshold_at(station) for station, lead in self.ran_on.items()) and all(
            rule.threshold_at(station) < lead for station, lead in self.waited.items()
        )
