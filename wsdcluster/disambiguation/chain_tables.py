"""Opening the tables of a `Disambiguator`, and matching them with the methods of its chain.

A table is a set of word classes, a thesaurus or word vectors. It comes either in the list
`tables`, or by one of the flags `paths` and `vectors`. A listed table that no method uses is an
error, while an unused flag only gets a warning.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from wsdcluster.disambiguation import table_use
from wsdcluster.disambiguation.evidence import Evidence
from wsdcluster.disambiguation.given_tables import GivenClasses, GivenTable, open_table
from wsdcluster.disambiguation.method import Method
from wsdcluster.runtime.progress import log


@dataclass
class ChainTables:
    """The opened tables of one chain.

    Attributes:
        used_by: For each table that is in use, the names of the methods that use it.
        by_flag: The tables given as `paths` and `vectors`, under those keys.
    """

    used_by: dict[GivenTable, list[str]]
    by_flag: dict[str, GivenTable]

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
        for flag, table in by_flag.items():
            if not used_by[table]:
                log.warning("--%s has no effect: %s does not use %s.", flag, chain, table.name)
        return cls({table: names for table, names in used_by.items() if names}, by_flag)

    def added_to(self, evidence: Evidence) -> Evidence:
        """A copy of the evidence with its `tables`, `vectors` and `paths` filled in."""
        classes, vectors = self.by_flag.get("paths"), self.by_flag.get("vectors")
        fields: dict[str, Any] = {"vectors": vectors and vectors.parts[0]}
        if isinstance(classes, GivenClasses):
            rows = next(iter(classes.by_relation.values())).dependents.rows()
            fields["paths"] = {row["word"]: row["path"] for row in rows}
        return replace(evidence, tables=list(self.used_by), **fields)
