"""Which method of a chain uses which table, and how many of the training words a table knows.

A table is a set of word classes, a thesaurus or word vectors.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from wsdcluster.core.progress import log
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.method import Method
from wsdcluster.errors import SettingError
from wsdcluster.tables.given_tables import GivenTable, open_table

_LOW_COVERAGE = 0.25  # A table that knows a smaller share of the training words gets a warning.
_METHODS_FOR = {
    "classes": "mdl, mdl-uniform, brown-2d and similarity-class use one table of classes, "
    "mdl-tree-cut one with a tree",
    "thesaurus": "lin-backoff, association and relaxation use one thesaurus",
    "vectors": "no single method uses vectors",
}


def opened(
    tables: Sequence[Any], methods: Sequence[Method], task: str
) -> dict[GivenTable, list[str]]:
    """Each table with the names of the methods that use it. One that none uses is an error."""
    used_by = methods_by_table(methods, list(map(open_table, tables)), task)
    for table, names in used_by.items():
        if not names:
            raise unused_table(table, ["+".join(method.name for method in methods)])
    return used_by


def methods_by_table(
    methods: Sequence[Method], tables: Sequence[GivenTable], task: str
) -> dict[GivenTable, list[str]]:
    """The names of the methods that use each table."""
    used = [(method.name, method.tables_used(tables, task)) for method in methods]
    return {table: [name for name, own in used if table in own] for table in tables}


def unused_table(table: GivenTable, chains: Sequence[str]) -> SettingError:
    """The error for a table that none of the chains uses."""
    return SettingError(
        f"{table.name} holds {'a ' * (table.kind == 'thesaurus')}{table.kind}, which "
        f"{' and '.join(chains)} would not use. Leave it out, or choose another --method: "
        f"{_METHODS_FOR[table.kind]}, and combined uses every table that its `without` allows."
    )


def report_use(used_by: dict[GivenTable, list[str]], evidence: Evidence) -> list[dict[str, Any]]:
    """Log what each table is used for and how much it covers, and return the same as rows."""
    rows = []
    for table, names in used_by.items():
        part, covered = table.parts[0], coverage(table, evidence)
        spelling = part.known_spelling().describe(part.words.items)
        log.info(
            "%s: %s (%s) for %s, covering %.1f%% of the training words",
            *(table.name, table.kind, spelling, " and ".join(names), 100 * covered),
        )
        if covered < _LOW_COVERAGE:
            log.warning(
                "%s knows only %.0f%% of the training words. Check its language, and lower "
                "--min-count or give more text when you learn it.",
                *(table.name, 100 * covered),
            )
        rows.append(
            {
                "table": table.name,
                "kind": table.kind,
                "used_by": ", ".join(names),
                "coverage": covered,
            }
        )
    return rows


def coverage(table: GivenTable, evidence: Evidence) -> float:
    """The share of the heads and dependents in training, by occurrence, that the table knows."""
    cases = evidence.labelled if len(evidence.labelled) else evidence.open
    if len(cases):
        forms, words = cases.forms, cases.words
        tokens = torch.cat([cases.head[cases.mask], cases.dependent])
        occurrences = tokens.bincount(minlength=len(forms)).numpy()
    else:
        forms = words = evidence.counts.words.items
        occurrences = evidence.counts.frequencies.numpy()
    is_known = np.zeros(len(forms), bool)
    for part in table.parts:
        is_known |= part.known_spelling().find(part.words, forms, words) >= 0
    return float(occurrences[is_known].sum() / max(occurrences.sum(), 1e-300))
