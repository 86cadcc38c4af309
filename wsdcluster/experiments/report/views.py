"""What the page holds of each kind of table. A view is plain data, which `views.js` shows.

Where a view has a limit, it has that many of the listed terms and as many of the commonest words.
"""

import os
from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any

import numpy as np

from wsdcluster.core.model_file import has_field
from wsdcluster.core.progress import log
from wsdcluster.core.thesaurus import ContextThesaurus, Thesaurus
from wsdcluster.core.vocabulary import Numbering
from wsdcluster.core.word_classes import WordClasses
from wsdcluster.core.word_vectors import WordVectors
from wsdcluster.errors import InputError
from wsdcluster.io.glossary import COUNTS, TERMS, Glossary, Subject
from wsdcluster.io.loading import graded_table
from wsdcluster.sketches.scores import Collocations, slot_columns, whole
from wsdcluster.sketches.sketch import example_rows
from wsdcluster.sketches.triple_index import TripleIndex

_TERMS, _THESAURUS_WORDS, _SKETCHED_WORDS, _WORDS_WITH_CONTEXTS = 20_000, 100_000, 5000, 5000
_NEIGHBOURS, _SHARED_CONTEXTS, _SLOTS, _COLLOCATES, _EXAMPLES = 20, 4, 12, 8, 3  # For a word.
_TRIPLES_AT_ONCE = 1 << 20
_MOST_BLOCKS = 16  # Each block of words takes a pass over all the triples.
_TREE_TITLES = {"classes_": "Word classes", "dependents_": "Dependents", "heads_": "Heads"}

View = dict[str, Any]


def terms_view(glossary: Glossary) -> Iterator[View]:
    """One for all the lists of terms, if there are any."""
    rows = list(islice(glossary.terms.values(), _TERMS))
    if len(glossary.terms) > _TERMS:
        log.warning("The page has the first %s of the terms.", f"{_TERMS:,}")
    if rows:
        source = ", ".join(each.name for each in glossary.subjects if each.kind == TERMS)
        yield {"kind": "terms", "source": source, "terms": rows}


def views_of(subject: Subject, glossary: Glossary) -> Iterator[View]:
    model = subject.content
    if subject.kind in COUNTS:
        yield _sketches(TripleIndex.of(model), glossary)
    elif has_field(model, "word_senses_"):
        yield _senses(model)
    elif table := graded_table(model):
        yield _neighbours(table, glossary)
    elif subject.kind != TERMS:
        yield from _trees(model)


def _limit(shown: int, known: int) -> str | None:
    return f"{shown:,} of its {known:,} words" if shown < known else None


def _trees(model: Any, suffix: str = "") -> Iterator[View]:
    """Each class tree of a model, also of its clusterings by preposition. `suffix` ends a title."""
    fields: dict[str, Any] = {"classes_": model} if isinstance(model, WordClasses) else vars(model)
    yield from (
        _tree(fields[side], title + suffix)
        for side, title in _TREE_TITLES.items()
        if side in fields
    )
    for relation, clustering in fields.get("models_", {}).items():
        yield from _trees(clustering, f' of "{relation}"')


def _tree(classes: WordClasses, title: str) -> View:
    counts = dict(zip(classes.words, classes.frequencies.tolist(), strict=True))
    contexts = classes.contexts or [[]] * classes.n_classes
    return {
        "kind": "classes",
        "title": title,
        "classes": [
            {
                "path": path,
                "words": words,
                "counts": [round(counts[word]) for word in words],
                "contexts": typical,
            }
            for path, words, typical in zip(
                classes.paths(), classes.members(), contexts, strict=True
            )
        ],
    }


def _neighbours(table: Thesaurus | WordVectors, glossary: Glossary) -> View:
    """Neighbours are numbers in `words` and scores are whole thousandths, to keep the page small.

    The words with an entry come first, and of those the ones with shared contexts.
    """
    thesaurus = glossary.neighbours(table, _NEIGHBOURS)
    explained, rows = (
        glossary.chosen_of(thesaurus, most) for most in (_WORDS_WITH_CONTEXTS, _THESAURUS_WORDS)
    )
    numbers = Numbering([*explained, *rows])
    rows = list(numbers)
    nearest = thesaurus.neighbours[rows, :_NEIGHBOURS]
    is_filled, numbered = nearest >= 0, np.full(nearest.shape, -1)
    numbered[is_filled] = numbers.of(nearest[is_filled].tolist())
    view = {
        "kind": "neighbours",
        "limit": _limit(len(rows), len(table.words)),
        "words": [thesaurus.words[row] for row in numbers],
        "neighbours": numbered.tolist(),
        "thousandths": (thesaurus.scores[rows, :_NEIGHBOURS] * 1000).round().astype(int).tolist(),
    }
    if isinstance(thesaurus, ContextThesaurus):
        names = Numbering()
        shared = thesaurus.best_shared_contexts(explained, _NEIGHBOURS, _SHARED_CONTEXTS)
        view["shared"] = [[[names[x] for x in contexts] for contexts in own] for own in shared]
        view["contexts"] = names.items_
    return view


def _sketches(index: TripleIndex, glossary: Glossary) -> View:
    """For each chosen word its slots and examples, and the words that they name.

    A slot is [relation, is head, total, collocates, part of speech].
    A collocate is [its number in `words`, count, logDice in tenths]. The sketched words come first.
    """
    by_frequency = np.argsort(-index.totals, kind="stable").tolist()
    chosen = glossary.chosen(index.words, by_frequency, _SKETCHED_WORDS, index.source.recipe.terms)
    numbers = Numbering(chosen.tolist())
    slots: list[list[Any]] = [[] for _ in chosen]
    for word, slot, total, place, collocate, count, score in _best_collocates(index, chosen):
        own = slots[numbers[word]]
        if not place:
            named = slot_columns(index, slot)
            is_head, part = int(named["side"] == "head"), named.get("part_of_speech")
            own.append([named["relation"], is_head, whole(total), [], part])
        own[-1][3].append([numbers[collocate], whole(count), round(10 * score)])
    words = [index.words[word] for word in numbers]
    view = {"kind": "sketches", "limit": _limit(len(chosen), len(index.words))}
    return view | {"words": words, "slots": slots} | _examples(index, words, slots)


def _best_collocates(index: TripleIndex, words: np.ndarray) -> Iterator[tuple[Any, ...]]:
    """Word, slot, slot's total, rank, collocate, count and score. Blocks of words take less memory."""
    n_blocks = min(_MOST_BLOCKS, 1 + len(index.values) // _TRIPLES_AT_ONCE)
    for block in range(n_blocks):
        is_asked = np.isin(np.arange(len(index.words)), words[block::n_blocks])
        found = Collocations.of(index, is_asked, _COLLOCATES)
        slot_rank, rank = found.ranks()
        shown = np.flatnonzero((slot_rank < _SLOTS) & (rank < _COLLOCATES))
        columns = found.word, found.slot, found.slot_total, rank, found.collocate, found.count
        yield from zip(*(x[shown].tolist() for x in (*columns, found.log_dice)), strict=True)


def _examples(index: TripleIndex, words: list[str], slots: list[list[Any]]) -> View:
    """For each word the numbers in `sentences` of those of its most typical triples."""
    sentences, examples = Numbering(), []
    try:
        has_examples = index.source.open_examples() is not None
    except InputError as error:
        log.warning("The page has no examples. %s", error)
        has_examples = False
    for word, own in zip(words, slots if has_examples else [], strict=False):
        scored = (
            (-score, (words[other], name, word) if is_head else (word, name, words[other]))
            for name, is_head, _, collocates, _ in own
            for other, _, score in collocates[:_EXAMPLES]
        )
        rows = example_rows(index, [triple for _, triple in sorted(scored)[:_SLOTS]], _EXAMPLES)
        examples.append([sentences[row["text"], _short_name(row["document"])] for row in rows])
    if sentences:
        log.info("The page holds sentences of the text, from the examples of the counts.")
    return {"examples": examples, "sentences": sentences.items_}


def _short_name(document: str) -> str:
    """A page is handed on, so it does not show the folders of its maker's machine."""
    return os.path.basename(document) if os.path.isabs(document) else document


def _senses(model: Any) -> View:
    """For each word its senses, each with its lines.

    A line is the id, the text before, the word, the text after, the probability, and x and y on the map.
    """
    senses: list[dict[str, Any]] = [sense | {"lines": []} for sense in model.senses()]
    concordance = model.concordance_
    found, probabilities = model.decided(concordance)
    for word in model.word_senses_:
        numbers = concordance.numbers_of(word.forms).tolist()
        for number, place in zip(numbers, _on_a_plane(word.points().numpy()).tolist(), strict=True):
            probability = probabilities[number] and round(probabilities[number] or 0, 2)
            line = concordance.ids[number], *concordance.sides(number), probability, *place
            senses[found[number]]["lines"].append(line)
    by_word = zip(groupby(senses, lambda sense: sense["word"]), model.word_senses_, strict=True)
    tagged = [{"word": word, "forms": x.forms, "senses": list(own)} for (word, own), x in by_word]
    return {"kind": "senses", "tagged": tagged}


def _on_a_plane(points: np.ndarray) -> np.ndarray:
    """[N, 2] the first two principal components, as whole numbers from 0 to 1000."""
    centred = np.pad(points - points.mean(0), ((0, 0), (0, 2))).astype(np.float64)
    plane = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    plane -= plane.min(0)
    return (1000 * plane / plane.max(0).clip(min=1e-9)).round().astype(int)
