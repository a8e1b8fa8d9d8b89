"""Colours that colour-blind readers can tell apart: Okabe and Ito's, without the yellow that is too pale for lines."""

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
BLUE, ORANGE, GREEN = PALETTE[:3]
INK = "#222222"
GRID = "#E4E4E4"
# The bars behind the lines: yellow for a wait that was ordered, and grey for any other.
WAIT_COLOURS = {"ordered": "#FFD92F", "other": "#BDBDBD"}
SINGLE_TRACK = "#FAF6EC"
GAIN, LOSS = "#00703C", "#B3261E"


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]
