"""Colours that colour-blind readers can tell apart: Okabe and Ito's, without the yellow that white hides."""

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
INK = "#222222"
GRID = "#E4E4E4"
# The yellow, which is left for what lies behind the lines: an order to wait, or any other stand.
WAIT_COLOURS = {"ordered": "#FFD92F", "other": "#BDBDBD"}
SINGLE_TRACK = "#FAF6EC"
GAIN, LOSS = "#00703C", "#B3261E"


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]
