"""Opening the tables of a `Disambiguator`, and matching them with the methods of its chain.

A table is a set of word classes, a thesaurus or word vectors. It comes either in the list
`tables`, or by one of the flags `paths` and `vectors`. A listed table that no method uses is an
error, while an unused flag only gets a warning.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch

from wsdcluster.disambiguation import table_use
from wsdcluster.disambiguation.evidence import Evidence, TensorVectors
from wsdcluster.disambiguation.method import Method
from wsdcluster.io.formats.class_files import read_classes
from wsdcluster.runtime.progress import log, silenced
from wsdcluster.tables.given_tables import (
    GivenClasses,
    GivenTable,
    GivenWords,
    open_table,
)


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
        used_by = table_use.methods_by_table(methods, [*listed, *by_flag.values()], task)
        chain = "+".join(method.name for method in methods)
        for table in listed:
            if not used_by[table]:
                raise table_use.unused_table(table, [chain])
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
