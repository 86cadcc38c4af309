"""`sketch`: a word's collocates, the difference between two words, or that between two corpora."""

import html
from dataclasses import dataclass, field
from typing import Any

from wsdcluster.core.display import html_table
from wsdcluster.errors import SettingError, require_at_least, require_choice, unknown_word
from wsdcluster.sketches.scores import (
    Row,
    by_slot,
    collocate_rows,
    differences,
    key_triples,
    key_words,
)
from wsdcluster.sketches.triple_index import TripleIndex

_ROWS_IN_A_NOTEBOOK = 60
_WORDS_TO_SUGGEST = 50_000  # The commonest. The rest are mostly misspellings themselves.


@dataclass(eq=False, repr=False)
class Sketch:
    """The answer to a question about counts. Each table is a list of rows, which may be empty.

    Attributes:
        words: The words that were asked about, as the counts spell them.
        collocates: Each has its `relation`, its `side` ("dependent" or "head"), `count` and `log_dice`.
            Triples of sentences also give the word's `part_of_speech`.
            A comparison adds `other_count`, `other_log_dice` and their `difference`.
        classes: The classes that the word selects in each slot.
        key_words: The words that are most typical of each of two corpora.
        key_triples: Likewise the triples.
        examples: Sentences, each with its triple, its `document` and the offset `start` there.
    """

    words: list[str]
    collocates: list[Row] = field(default_factory=list)
    classes: list[Row] = field(default_factory=list)
    key_words: list[Row] = field(default_factory=list)
    key_triples: list[Row] = field(default_factory=list)
    examples: list[Row] = field(default_factory=list)

    def rows(self) -> list[Row]:
        """The collocates, or without a word the key words and then the key triples."""
        return self.collocates or self.key_words + self.key_triples

    def to_frame(self) -> Any:
        """The `rows` as a pandas DataFrame."""
        import pandas

        return pandas.DataFrame(self.rows())

    def tables(self) -> dict[str, list[Row]]:
        """The tables that have rows, by name."""
        return {name: rows for name, rows in vars(self).items() if rows and name != "words"}

    def __repr__(self) -> str:
        sizes = (f"{len(rows)} {name.replace('_', ' ')}" for name, rows in self.tables().items())
        return f"<Sketch of {' and '.join(self.words) or 'two corpora'}: {', '.join(sizes)}>"

    def _repr_html_(self) -> str:
        tables = (html_table(rows, _ROWS_IN_A_NOTEBOOK) for rows in self.tables().values())
        return f"<code>{html.escape(repr(self))}</code>{''.join(tables)}"


def sketch(
    counts: Any,
    word: str | None = None,
    other_word: str | None = None,
    *,
    against: Any = None,
    relation: str | None = None,
    collocate: str | None = None,
    top_k: int = 10,
    min_count: float = 1,
    examples: int = 0,
    table: Any = None,
    wordnet: str | None = None,
) -> Sketch:
    """Ask what goes with a word, or how two words or two corpora differ.

    Parameters:
        counts: `Counts`, a corpus, or the path of a file that `count` saved.
        word: The word to describe. One that is not counted as written is tried in lower case, and then
            as its lemma. An unknown word raises `InputError`, which names near spellings.
        other_word: A second word, to compare with the first.
        against: Other counts, in which to look up the second word, or else the same one. Without a
            word, the result has the key words and key triples of the two.
        relation: Show only this relation.
        collocate: Show only this collocate. With `relation` that is one triple.
        top_k: How many collocates to show for each slot, or how many key items for each corpus.
        min_count: Leave out what was counted less often.
        examples: How many example sentences to show, for each word or corpus.
        table: Word classes or their path, to group the collocates and find the selected classes.
        wordnet: The same by WordNet: "auto" to look for it, or its path.
    """
    require_at_least(1, top_k=top_k)
    require_at_least(0, examples=examples, min_count=min_count)
    first, second = (
        [TripleIndex.of(counts)] * 2 if against is None else TripleIndex.alike(counts, against)
    )
    if relation is not None:
        require_choice("relation", relation, dict.fromkeys([*first.relations, *second.relations]))
    classes = _classes(table, wordnet)
    if word is None:
        if against is None:
            raise SettingError("name a word to sketch, or other counts to compare with --against.")
        if collocate or classes or other_word:
            raise SettingError("--collocate, --table and --wordnet need a word to sketch.")
        return _keys(first, second, relation, top_k, min_count, examples)
    asked = [(first, first.spelled(word))]
    if other_word is not None or against is not None:
        asked.append((second, second.spelled(other_word or word)))
    unknown = [(index, each) for index, each in asked if each not in index.words]
    if unknown and (other_word or len(unknown) == len(asked)):  # It may be in one corpus of two.
        raise unknown_word(unknown[0][1], unknown[0][0].words.items[:_WORDS_TO_SUGGEST], "counts")
    found = [_only(collocate_rows(*each), each[0], relation, collocate) for each in asked]
    result = Sketch([each for _, each in asked])
    best = [
        [
            row
            for own in by_slot(rows)
            for row in [x for x in own if x["count"] >= min_count][:top_k]
        ]
        for rows in found
    ]
    result.collocates = differences(found[0], found[1], top_k, min_count) if found[1:] else best[0]
    for (index, each), rows in zip(asked, best, strict=True):
        typical_first = sorted(rows, key=lambda row: -row["log_dice"])
        result.examples += example_rows(
            index, [_triple(each, row) for row in typical_first], examples
        )
    if classes:
        for row in result.collocates:
            row["class"] = classes.class_of(row)
        if not (found[1:] or collocate):
            result.classes = classes.selected(first, found[0], top_k)
    return result


def _classes(table: Any, wordnet: str | None) -> Any:
    if table is None and wordnet is None:
        return None
    if table is not None and wordnet is not None:
        raise SettingError("classes come from --table or from --wordnet. Give only one.")
    from wsdcluster.sketches.selection import Classes  # It imports torch.

    return Classes.of_table(table) if wordnet is None else Classes.of_wordnet(wordnet)


def _keys(
    first: TripleIndex,
    second: TripleIndex,
    relation: str | None,
    top_k: int,
    min_count: float,
    examples: int,
) -> Sketch:
    result = Sketch([], key_triples=key_triples(first, second, top_k, min_count, relation))
    result.key_words = key_words(first, second, top_k, min_count)
    for index, name in ((first, "first"), (second, "second")):
        own = (row for row in result.key_triples if row["typical_of"] == name)
        triples = [(row["head"], row["relation"], row["dependent"]) for row in own]
        result.examples += example_rows(index, triples, examples)
    return result


def _only(
    rows: list[Row], index: TripleIndex, relation: str | None, collocate: str | None
) -> list[Row]:
    spelled = collocate and index.spelled(collocate)
    hidden = () if relation or collocate else index.rare_relations
    return [
        row
        for row in rows
        if relation in (None, row["relation"]) and spelled in (None, row["collocate"])
        if row["relation"] not in hidden
    ]


def _triple(word: str, row: Row) -> tuple[str, str, str]:
    head, dependent = (
        (row["collocate"], word) if row["side"] == "head" else (word, row["collocate"])
    )
    return head, row["relation"], dependent


def example_rows(index: TripleIndex, triples: list[tuple[str, str, str]], most: int) -> list[Row]:
    """A sentence for each triple in turn, then a second for each, and so on. None is repeated."""
    if not most:
        return []
    found = [
        (rank, dict(zip(("head", "relation", "dependent"), triple, strict=True)) | example)
        for triple in triples
        for rank, example in enumerate(index.examples.of_triple(*triple))
    ]
    distinct: dict[str, Row] = {}
    for _, row in sorted(found, key=lambda pair: pair[0]):
        distinct.setdefault(row["text"], row)
    return list(distinct.values())[:most]
