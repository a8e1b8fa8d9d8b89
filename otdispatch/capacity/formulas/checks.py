"""Refuse figures that no railway has.

A keyword's name becomes the flag in the message: `block_length` is --block-length.
"""

from otdispatch.errors import Fault, InputError

# Far outside anything real, and close enough together that no formula overflows.
_SMALLEST, _LARGEST = 1e-3, 1e9


def positive(**values: float) -> None:
    _check(values, _SMALLEST, "above 0")


def not_negative(**values: float) -> None:
    _check(values, 0.0, "0 or more")


def _check(values: dict[str, float], least: float, wanted: str) -> None:
    faults = []
    for name, value in values.items():
        if not least <= value <= _LARGEST:
            problem = "is out of all proportion" if value > 0 else f"must be {wanted}"
            remedy = f"Change --{name.replace('_', '-')}."
            faults.append(Fault("bad-value", f"The {name.replace('_', ' ')} {problem}.", remedy))
    if faults:
        raise InputError(*faults)
