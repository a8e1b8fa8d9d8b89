"""Pages, figures and spreadsheets."""

from collections.abc import Sequence

# A table for the terminal and the page alike: its headings, and its rows.
Rows = tuple[Sequence[str], Sequence[Sequence[object]]]
