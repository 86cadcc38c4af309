"""What all clusterers check before they start, and report about their classes afterwards."""

import math
from collections.abc import Callable
from dataclasses import field
from typing import Any

from wsdcluster.data.frequencies import frequency_summary
from wsdcluster.data.sparse_table import Table
from wsdcluster.data.word_classes import WordClasses
from wsdcluster.errors import SettingError
from wsdcluster.runtime import kernels
from wsdcluster.runtime.storage import BEFORE


def splits_prose_field() -> Any:
    """Whether `evaluate` splits prose by default. For a file of format 5 or earlier it does not."""
    return field(default=True, init=False, repr=False, metadata={BEFORE: False})


def class_figures(classes: WordClasses, table: Table | None = None) -> dict[str, float]:
    """The statistics that the `info` command adds to a clustering's summary.

    They describe the word frequencies and, given a class-by-class `table`, its share of non-zero
    cells.
    """
    density = {"class_table_density": len(table.values) / math.prod(table.shape)} if table else {}
    return frequency_summary(classes.frequencies) | density


def check_class_count(classes: int, words: int) -> None:
    """Raise a `SettingError` unless that many classes can be made of that many words."""
    if not 1 <= classes <= words:
        raise SettingError(
            f"cannot make {classes} classes out of {words} words. Ask for 1 to {words} with "
            "--classes, lower --min-count, or give more data."
        )


def typical_contexts(
    by_class: Table, name: Callable[[int], str], per_class: int = 6
) -> list[list[str]]:
    """For each row of a class-by-context table, its most typical contexts, best first.

    A cell scores its count times its PMI, which is its term in the mutual information. Only
    positive scores count, and ties go to the lower column. `name` turns a column into text.
    """
    values = by_class.values.double()
    margins = by_class.row_totals[by_class.rows].double() * by_class.column_totals[by_class.columns]
    weight = values * (values * by_class.total / margins).log()
    cells = (weight > 0).nonzero()[:, 0]
    rows, columns, weight = by_class.rows[cells], by_class.columns[cells], weight[cells]
    typical: list[list[str]] = [[] for _ in range(by_class.shape[0])]
    for _ in range(per_class):
        best = kernels.argmax_into(rows, weight, by_class.shape[0])
        best = best[kernels.take(weight, best) > 0]
        found = (by_class.all_gather(ids[best]).tolist() for ids in (rows, columns))
        for row, column in zip(*found, strict=True):
            typical[row].append(name(column))
        weight[best] = 0
    return typical
