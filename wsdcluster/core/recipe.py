"""How counts were made, and the one form to which several can be brought exactly.

Counts are merged or compared only in one form. Folding case, narrowing the window and pruning further
are exact. Any other difference would need the text again, and is refused.

Topical counts have triples such as (`bank`, `in paragraph`, `paragraph 3f2a...`). The last is a hash of
the paragraph's words, so it is the same in any file and in any process. It stands in the vocabulary,
where its space and its 16 digits tell it from the words and terms of running text.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any
from zlib import crc32

import numpy as np

from wsdcluster.core.ambiguity import is_position
from wsdcluster.core.model_file import kind_of
from wsdcluster.core.storage import NumpyStorable
from wsdcluster.errors import InputError

CONTEXTS = ("paragraph", "document")
_RELATIONS = tuple(f"in {context}" for context in CONTEXTS)
_CONTEXT_NAME = re.compile(f"({'|'.join(CONTEXTS)}) [0-9a-f]{{16}}")
PAIRS, TRIPLES, MIXED = "word pairs", "grammatical triples", "both pairs and triples"
# A sorted list of terms. Each string has a term and then its other forms, with tabs between them.
Terms = tuple[str, ...]
# The fields that must agree wherever they are known, and how a message describes a value.
_MUST_AGREE: dict[str, Callable[[Any], Any]] = {
    "kind": "holds {}".format,
    "words": "has its words {}".format,
    "source": "has its triples from {}".format,
    "relations": "was counted with --relations {}".format,
    "tokenize": {True: "was split as prose", False: "was counted with --no-tokenize"}.get,
    "ignore_lines": {
        True: "was counted with --ignore-lines",
        False: "was counted without --ignore-lines",
    }.get,
    "terms": lambda terms: (
        f"was counted with {len(terms):,} --terms (checksum {crc32(repr(terms).encode()):08x})"
        if terms
        else "was counted without --terms"
    ),
}


@dataclass
class Recipe(NumpyStorable):
    """None stands for what is unknown, or made no difference. Fields not listed are as the options.

    Attributes:
        kind: PAIRS, TRIPLES, MIXED, or the result of `topical_kind`.
        words: "as written", "as lemmas", "normalized" or "with markers".
        source: Of triples, "trees" or "tags".
        tokenize: Whether prose was split into sentences and words, or only at white space.
        part: For a part of `count --by`, the field and its value.
        terms: Those that were joined into words.
    """

    kind: str
    words: str | None = None
    source: str | None = None
    relations: str | None = None
    window: int | None = None
    tokenize: bool | None = None
    ignore_lines: bool | None = None
    lowercase: bool = False
    language: str | None = None
    deduplicate: bool = False
    min_count: float = 0
    min_pair_count: float = 0
    part: tuple[str, str] | None = None
    terms: Terms = ()

    @classmethod
    def of(cls, saved: Any) -> Recipe:
        """That of counts or a corpus, or of their record. For counts from a table, what they show."""
        if saved.recipe:
            return saved.recipe
        if kind_of(saved) == "Corpus":
            return cls(TRIPLES, relations="all" if saved.has_all_relations else "papers")
        names = list(saved.relations)
        words = "normalized" if saved.spelling and saved.spelling.normalizer else None
        for context in CONTEXTS:
            if topical_relation(context) in names:
                return cls(topical_kind(context))
        distances = [int(name) for name in names if is_position(name)]
        if len(distances) < len(names):
            return cls(MIXED if distances else TRIPLES, words)
        window = max(distances, default=None)
        return cls(PAIRS, words, window=window, lowercase="".join(saved.words).islower())

    @property
    def is_pruned(self) -> bool:
        return self.min_count > 1 or self.min_pair_count > 1

    @property
    def context(self) -> str | None:
        return next((each for each in CONTEXTS if self.kind == topical_kind(each)), None)

    def pruned(self, min_count: float, min_pair_count: float) -> Recipe:
        return replace(
            self,
            min_count=max(self.min_count, min_count),
            min_pair_count=max(self.min_pair_count, min_pair_count),
        )

    def description(self) -> dict[str, Any]:
        """For `info`."""
        shown = {f"counted_{name}": value for name, value in vars(self).items() if value}
        shown.pop("counted_part", None)
        shown |= {"counted_terms": len(self.terms)} if self.terms else {}
        return shown | (dict(zip(("by", "value"), self.part, strict=True)) if self.part else {})


def common_recipe(named: Sequence[tuple[str, Recipe]], purpose: str) -> Recipe:
    """The form for all these counts, each with its name. `purpose` is "merged" or "compared"."""
    recipes = [recipe for _, recipe in named]
    if len(recipes) == 1:
        return recipes[0]

    def known(field: str) -> list[Any]:
        return [value for recipe in recipes if (value := getattr(recipe, field)) is not None]

    for field, described in _MUST_AGREE.items():
        holders = {getattr(recipe, field): name for name, recipe in reversed(named)}
        holders.pop(None, None)
        if len(holders) > 1:
            first, second = (f"{name} {described(x)}" for x, name in list(holders.items())[-2:])
            raise InputError(
                f"{second}, and {first}, so they cannot be {purpose}. Count both in the same way."
            )
    lowercase = any(known("lowercase"))
    for name, recipe in named:
        if recipe.is_pruned and (purpose == "merged" or lowercase != recipe.lowercase):
            raise InputError(
                f"was counted with --min-count or --min-pair-count, and what that dropped would be "
                f"missing once it is {purpose} with other counts. Count it again without those, and "
                "prune the result.",
                name,
            )
    agreed: dict[str, Any] = {field: next(iter(known(field)), None) for field in _MUST_AGREE}
    return Recipe(
        **agreed,
        window=min(known("window"), default=None),
        lowercase=lowercase,
        language=next((x.language for x in recipes if x.lowercase == lowercase), None),
        deduplicate=all(known("deduplicate")),
        min_count=max(known("min_count")),
        min_pair_count=max(known("min_pair_count")),
    )


def topical_kind(context: str) -> str:
    return f"words by {context}"


def topical_relation(context: str) -> str:
    return _RELATIONS[CONTEXTS.index(context)]


def context_names(context: str, hashes: np.ndarray) -> list[str]:
    return [f"{context} {value:016x}" for value in hashes.tolist()]


def are_topical(relations: Iterable[str]) -> bool:
    return any(relation in _RELATIONS for relation in relations)


def are_words(vocabulary: Sequence[str], relations: Iterable[str]) -> np.ndarray:
    """[vocabulary] false for the names of paragraphs and documents."""
    if not are_topical(relations):
        return np.ones(len(vocabulary), bool)
    return np.array([not _CONTEXT_NAME.fullmatch(name) for name in vocabulary], bool)


def refuse_topical(relations: Iterable[str], file: str | None = None) -> None:
    if are_topical(relations):
        raise InputError(
            "counts by paragraph or document are only for `vectors`. Count without --context.", file
        )
