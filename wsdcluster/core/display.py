"""Numbers and rows as a terminal or a notebook shows them. A row is a dict keyed by column."""

import html
from itertools import islice
from typing import Any

_ROWS_SHOWN = 15


def html_table(rows: list[dict[str, Any]], most: int = _ROWS_SHOWN) -> str:
    """An HTML table of the first `most` rows, with a caption if some are left out."""
    if not rows:
        return ""
    head = "".join(f"<th>{html.escape(name)}</th>" for name in rows[0])
    body = "".join(
        "<tr>" + "".join(f"<td>{html.escape(shown(v))}</td>" for v in row.values()) + "</tr>"
        for row in islice(rows, most)
    )
    more = f"<caption>{most} of {len(rows):,} rows</caption>" if len(rows) > most else ""
    return f"<table>{more}<tr>{head}</tr>{body}</table>"


def shown(value: Any) -> str:
    """Format a value for display: thousands separators, 4 significant digits, and "-" for None."""
    if isinstance(value, list | tuple):
        return "-".join(map(shown, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return "-" if value is None else str(value)
