"""Finding the word table inside a model, or inside its saved `Record`, which has the same fields."""

from typing import Any

from wsdcluster.data.thesaurus import ContextThesaurus, Thesaurus
from wsdcluster.data.word_classes import WordClasses, classes_of
from wsdcluster.data.word_table import WordTable
from wsdcluster.data.word_vectors import WordVectors
from wsdcluster.runtime.model_file import has_field


def table_of(model: Any, side: str | None = None) -> WordTable | None:
    """The table that a model holds or is, if any. `side` is as for `classes_of`."""
    if isinstance(model, WordTable):
        return model
    if has_field(model, "neighbours_"):
        return ContextThesaurus.of(model)
    if has_field(model, "table_"):
        return model.table_
    has_classes = has_field(model, "classes_") or has_field(model, "dependents_")
    return classes_of(model, side) if has_classes else None


def graded_table(model: Any) -> Thesaurus | WordVectors | None:
    """The model's table if it gives any two words a similarity, which classes do not."""
    table: Any = table_of(model)
    return None if isinstance(table, WordClasses) else table
