"""Opening the tables of a `Disambiguator`, and matching them with the methods of its chain.

A table is a set of word classes, a thesaurus or word vectors. It comes either in the list
`tables`, or by one of the flags `paths` and `vectors`. A listed table that no method uses is an
error, while an unused flag only gets a warning.

Which method of a chain uses which table, and how many of the training words a table knows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from wsdcluster.core.progress import log, silenced
from wsdcluster.disambiguation.evidence import Evidence, TensorVectors
from wsdcluster.disambiguation.method import Method
from wsdcluster.errors import SettingError
from wsdcluster.io.formats.word_lists import read_classes
from wsdcluster.tables.given_tables import GivenClasses, GivenTable, GivenWords, open_table

_LOW_COVERAGE = 0.25  # A table that knows a smaller share of the training words gets a warning.
_METHODS_FOR = {
    "classes": "mdl, mdl-uniform, brown-2d and similarity-class use one table of classes, "
    "mdl-tree-cut one with a tree",
    "thesaurus": "lin-backoff, association and relaxation use one thesaurus",
    "vectors": "no single method uses vectors",
}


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


@dataclass
class ChainTables:
    """The opened tables of one chain.

    Attributes:
        used_by: For each table that is in use, the names of the methods that use it.
        flag_fields: `Evidence.paths` and `Evidence.vectors`, if the chain has a method of another
            package. Ours read only `Evidence.tables`.
    """

    used_by: dict[GivenTable, list[str]]
    flag_fields: dict[str, Any]

    @classmethod
    def open(
        cls,
        methods: Sequence[Method],
        task: str,
        tables: Sequence[Any],
        paths: str | None,
        vectors: str | None,
    ) -> "ChainTables":
        listed = list(map(open_table, tables))
        flags = ("paths", paths, "classes"), ("vectors", vectors, "vectors")
        by_flag = {flag: open_table(path, kind=kind) for flag, path, kind in flags if path}
        used_by = methods_by_table(methods, [*listed, *by_flag.values()], task)
        chain = "+".join(method.name for method in methods)
        for table in listed:
            if not used_by[table]:
                raise unused_table(table, [chain])
        in_use = {table: names for table, names in used_by.items() if names}
        if any(method._is_from_another_package() for method in methods):
            return cls(in_use, _flag_fields(by_flag))  # It may read them without saying so.
        for flag, table in by_flag.items():
            if table not in in_use:
                log.warning("--%s has no effect: %s does not use %s.", flag, chain, table.name)
        return cls(in_use, {})

    def added_to(self, evidence: Evidence) -> Evidence:
        """A copy of the evidence that holds these tables."""
        return replace(evidence, tables=list(self.used_by), **self.flag_fields)


def _flag_fields(by_flag: dict[str, GivenTable]) -> dict[str, Any]:
    """Each word's path or class name, and the vectors as a tensor."""
    classes, vectors = by_flag.get("paths"), by_flag.get("vectors")
    fields: dict[str, Any] = {}
    if isinstance(classes, GivenClasses) and classes.method is None:
        with silenced():  # Its reading has been reported.
            fields["paths"] = read_classes(classes.name)
    elif isinstance(classes, GivenClasses):
        rows = next(iter(classes.by_relation.values())).dependents.rows()
        fields["paths"] = {row["word"]: row["path"] for row in rows}
    if isinstance(vectors, GivenWords) and vectors.kind == "vectors":
        fields["vectors"] = TensorVectors(
            vectors.table.words, torch.from_numpy(vectors.table.vectors)
        )
    return fields
