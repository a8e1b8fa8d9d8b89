"""A table of results for notebooks and spreadsheets."""

from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any

Row = dict[str, Any]


class ResultTable(list[Row]):
    """A list of rows, each a dict with the keys in `columns`. Columns that end in `_s` are seconds."""

    def __init__(self, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        super().__init__(dict(zip(columns, row, strict=True)) for row in rows)
        self.columns = tuple(columns)

    def where(self, **values: object) -> "ResultTable":
        """The rows that have these values."""
        rows = (row for row in self if all(row[column] == value for column, value in values.items()))
        return ResultTable(self.columns, (tuple(row.values()) for row in rows))

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`. Nothing else here needs pandas, so it must be installed separately."""
        return import_module("pandas").DataFrame(list(self), columns=list(self.columns))

    def __repr__(self) -> str:
        return f"<ResultTable of {len(self)} rows: {', '.join(self.columns)}>"
