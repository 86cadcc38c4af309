"""Saved counts as input: loading them, and warning of read options that can no longer apply.

`wsdcluster count` saves either `Counts` or, from trees or with --extract, a `Corpus`. Options such as
--window took effect when the file was counted, and the text is no longer there to count again.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from wsdcluster.core import storage
from wsdcluster.core.ambiguity import is_position, unmarked
from wsdcluster.core.corpus import Corpus
from wsdcluster.core.counts import Counts
from wsdcluster.core.files import PathLike
from wsdcluster.core.model_file import ModelFile
from wsdcluster.core.progress import log
from wsdcluster.core.recipe import MIXED, PAIRS, Recipe
from wsdcluster.core.word_table import Spelling
from wsdcluster.counting.partial_counts import Part, PartialCounts
from wsdcluster.io.input_format import Input
from wsdcluster.io.read_options import ReadOptions

_View = Callable[[Any], Part]  # Some of the counts of an opened file.
_COLUMN_OF_COUNTS = re.compile(
    r"model(\.triples|\.plain|\.heads|\.contexts|\.lemma_counts)?\.(head|relation|dependent|values)"
)
_on_a_gpu: WeakValueDictionary[Any, Counts] = WeakValueDictionary()  # By the file's checksum.


def hand_on(counts: Counts, path: PathLike) -> None:
    """As long as these counts are kept, they stand for the file that they were saved to."""
    _on_a_gpu[ModelFile.mapped(path).checksum] = counts


def load_saved(found: Input) -> Counts | Corpus:
    return storage.load(found.source.path or found.source.name, Counts, Corpus)


def add_saved(
    parts: PartialCounts,
    found: Input,
    options: ReadOptions,
    window: int,
    as_text: bool,
    joins_parsed: bool,
) -> Recipe:
    """Add a file's counts, whose pairs stay on disk. The arguments are those of `input_parts`."""
    saved = opened_lazily(found, verify=True)
    recipe = Recipe.of(saved)
    views: list[_View] = [Part.of]
    if isinstance(saved, Corpus):
        triples: list[_View] = [partial(_unmarked, "triples")]
        triples += [lambda corpus: Part.of(corpus.plain)] if saved.plain.words else []
        is_joined = joins_parsed and saved.has_all_relations
        if is_joined and options.window:
            for view in triples:  # With the word pairs come the words' own frequencies.
                _add(parts, found, saved, partial(_without_frequencies, view))
        gives_pairs = as_text and (options.window or not is_joined)
        views = [partial(_unmarked, "contexts")] if gives_pairs else triples
        if gives_pairs:
            kind = MIXED if is_joined else PAIRS
            recipe = replace(recipe, kind=kind, words="as they were extracted")
    relations = [name for view in views for name in view(saved).pairs]
    _warn_of_window(relations, found.source.name, options, window)
    widest = options.window if all(map(is_position, relations)) else None
    for view in views:
        _add(parts, found, saved, partial(_within_window, widest, view))
    if recipe.kind != PAIRS:
        return recipe
    counted = recipe.window or max(map(int, relations), default=None)
    return replace(recipe, window=counted and min(counted, widest or counted))


def _add(parts: PartialCounts, found: Input, saved: Any, view: _View) -> None:
    parts.add(view(saved), lambda: view(opened_lazily(found)))


def opened_lazily(found: Input, verify: bool = False) -> Any:
    """`Counts` or a `Corpus`, with lazy arrays for the columns of its triples."""
    file = ModelFile.lazy(found.source.path or found.source.name, _COLUMN_OF_COUNTS.fullmatch)
    file.require_kind("Counts", "Corpus")
    if (counts := _on_a_gpu.get(file.checksum)) is not None:
        return counts.changed()
    return storage.built(file.verified() if verify else file)


def _unmarked(name: str, corpus: Corpus) -> Part:
    """The corpus's counts of this name, without verb marks."""
    counts = Part.of(getattr(corpus, name))
    spelling = Spelling(lemmas=corpus.lemmas) if corpus.lemmas else counts.spelling
    return replace(counts, words=list(map(unmarked, counts.words)), whole=None, spelling=spelling)


def _without_frequencies(view: _View, saved: Any) -> Part:
    counts = view(saved)
    return replace(counts, frequencies=0 * counts.frequencies, whole=None)


def _within_window(widest: int | None, view: _View, saved: Any) -> Part:
    return view(saved).within(widest)


def _warn_of_window(
    relations: list[str], name: str, options: ReadOptions, usual_window: int
) -> None:
    """Warn if the counts have a smaller window than `usual_window`, which text would get."""
    asked = options.window
    if not all(map(is_position, relations)):
        if asked:
            log.warning("--window has no effect on %s, which holds grammatical triples.", name)
        return
    if options.extract:
        log.warning("--extract has no effect on %s, which holds word pairs. Give the text.", name)
    if (window := max(map(int, relations), default=0)) < usual_window:
        consequence = (
            f"--window {asked} has no effect" if asked else "the result will differ from the text's"
        )
        log.warning(
            "%s was counted with --window %d, so %s. Count again with --window %d.",
            name,
            window,
            consequence,
            usual_window,
        )
