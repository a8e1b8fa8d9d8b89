"""OpenTrack's delay distributions."""

from dataclasses import dataclass

from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element, line_of

_REMEDY = "Correct the distribution in OpenTrack, and export it again."


@dataclass(frozen=True, slots=True)
class Distribution:
    """A delay distribution, as steps of lowest delay, highest delay and probability. It is uniform within a step."""

    steps: tuple[tuple[float, float, float], ...]

    def quantile(self, chance: float) -> float:
        """The delay that this share of all delays stays below."""
        for start, end, share in self.steps:
            if chance < share:
                return start + (end - start) * chance / share
            chance -= share
        return max(end for _, end, share in self.steps if share)

    @property
    def mean(self) -> float:
        return sum((start + end) / 2 * share for start, end, share in self.steps)


def read_distributions(source: Source, root: Element) -> dict[str, Distribution]:
    found = {}
    for element in xml.find_all(root, "distributions/distribution"):
        name, line, kind = xml.required(source, element, "name"), line_of(element), element.get("type", "")
        if kind.casefold() not in ("", "piecewise linear"):
            source.warn("other-type", line, f"Distribution '{name}' is of type '{kind}'.", "It cannot be used.")
            continue
        steps = [
            [xml.number(source, step, key) for key in ("from", "to", "percentage")]
            for step in xml.find_all(element, "step")
        ]
        total = sum(percentage for _, _, percentage in steps)
        if abs(total - 100) > 0.5:
            source.fault("bad-distribution", line, f"The shares of '{name}' total {total:g}%, not 100%.", _REMEDY)
        elif any(end < start for start, end, _ in steps):
            source.fault("bad-distribution", line, f"A step of '{name}' ends before it begins.", _REMEDY)
        elif name in found:
            source.fault("duplicate", line, f"Distribution '{name}' is defined twice.", _REMEDY)
        else:
            found[name] = Distribution(tuple((start, end, percentage / total) for start, end, percentage in steps))
    return found
