"""Colours that colour-blind readers can tell apart: Okabe and Ito's, without the yellow that white hides."""

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
INK = "#222222"
GRID = "#E4E4E4"


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]
