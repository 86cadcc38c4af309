"""Finding the occurrences of some words in a text. "bank#3" is the third "bank".

Only the lines with a run that may hold one of the words are split, which is many times faster.
"""

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wsdcluster.core.progress import progress
from wsdcluster.core.recipe import Terms
from wsdcluster.core.storage import Storable, gathered
from wsdcluster.core.threads import prefetch_map
from wsdcluster.core.vocabulary import Column
from wsdcluster.counting.resuming import shared_pass
from wsdcluster.io.detection import announce, detected
from wsdcluster.io.encodings import INVISIBLE, normalized
from wsdcluster.io.heuristics import ENTITY
from wsdcluster.io.input_format import Input
from wsdcluster.io.read_options import ReadOptions, affecting_results
from wsdcluster.io.sources import Source, Texts
from wsdcluster.senses.concordance import Concordance, by_first_word
from wsdcluster.senses.earlier_sheets import EarlierNumbering, earlier_ids
from wsdcluster.text.layout import SOFT_LINE_END
from wsdcluster.text.prose_rules import case_folding
from wsdcluster.text.reader import (
    MAX_CACHED_RUNS,
    IsWanted,
    Reader,
    TextBatch,
    prose_rules,
    require_running_text,
    split_context,
)
from wsdcluster.text.runs import RunTable
from wsdcluster.text.terms import sentences_with_terms, term_of

WORDS_AT_ONCE = 400_000
_ASCII_STRETCH = re.compile("[a-zA-Z0-9]*")
_BROKEN_WORD = r"[^\W_]-$"
_BROKEN_AT_A_LINE_END = f"[-\xad\u2010\u2011]\\W*{SOFT_LINE_END}"
_READ_AS_ASCII = "[\ufb00-\ufb06İ\u212a]"  # Ligatures, and capitals whose lower case is i and k.


@dataclass(eq=False)
class _FoundInBatch(Storable):
    """The lists are those of an `EarlierNumbering`, or empty."""

    concordance: Concordance
    now: list[str]
    then: list[str]


def inputs_of(X: Any, options: ReadOptions) -> list[Input]:
    """`X` is paths, `Texts`, or sentences as lists of words."""
    items = X if isinstance(X, list | tuple) and X else [X]
    names_inputs = all(isinstance(item, str | os.PathLike | Source | Texts) for item in items)
    return detected(X if names_inputs else Texts(X), options)


def read_concordance(
    found: Sequence[Input], words: Collection[str], earlier: EarlierNumbering | None = None
) -> Concordance:
    """Several processes share the reading, and all get the result. With `earlier`, it has `earlier_ids`."""
    for each in found:
        require_running_text(each)
    how = affecting_results(vars(found[0].options))
    turns = shared_pass({"words": list(words), "reading": how, "earlier": earlier})
    batches: list[_FoundInBatch] = turns.saved.get("found", [])
    with progress("Finding occurrences", unit="batches") as advance:
        for own in turns.rounds(_found_in_batches(found, words, earlier, turns.is_mine)):
            batches = [*batches, *gathered(own or _FoundInBatch(Concordance.of([], ()), [], []))]
            turns.reached(found=batches)
            advance(len(batches))
    concordance = Concordance.joined([batch.concordance for batch in batches])
    if earlier:
        now = (each for batch in batches for each in batch.now)
        concordance.earlier_ids = earlier_ids(
            now, (each for batch in batches for each in batch.then)
        )
    announce(found)
    return concordance


def _found_in_batches(
    found: Sequence[Input],
    words: Collection[str],
    earlier: EarlierNumbering | None,
    is_wanted: IsWanted,
) -> Iterator[_FoundInBatch]:
    options, rules, first_words = found[0].options, prose_rules(found), by_first_word(words)
    fold = case_folding(options) if options.lowercase else str
    terms, forms = _terms_for(words, found[0].terms, fold)
    reader = Reader(
        rules,
        with_offsets=True,
        warns_of_prefixes=False,
        keeps=lambda word: fold(word) in first_words,
        terms=terms,
    )
    # The longest word of a phrase is likely to be its rarest.
    longest = [max(word.split(" "), key=len) for word in words]
    search = re.compile("|".join([*map(re.escape, longest), _BROKEN_WORD])).search

    def may_hold_one(run: str) -> bool:
        if run.isascii() and "&" not in run:
            return bool(search(fold(run)))
        spellings = normalized(run), rules.plain(run) if rules else ""
        return run.endswith("\xad") or any(map(search, map(fold, spellings)))

    screened = partial(_lines_matching, _screen([*longest, *forms]))
    batches = filter(is_wanted, prefetch_map(screened, reader.batches(found, WORDS_AT_ONCE)))
    is_screen_enough = terms or all(map(_ASCII_STRETCH.fullmatch, longest))
    for batch in batches if is_screen_enough else map(_LineFilter(may_hold_one), batches):
        then = earlier.occurrences_then(batch) if earlier else []
        for each, sentence in batch.given:
            split_context(sentence, each)
        given = sentences_with_terms([sentence for _, sentence in batch.given], terms)
        sentences = given or reader.sentences(batch)
        now = earlier.occurrences(sentences) if earlier else []
        for sentence in sentences if options.lowercase else ():
            sentence.words = list(map(fold, sentence.words))
        yield _FoundInBatch(Concordance.of(sentences, words), now, then)


def _terms_for(
    words: Collection[str], listed: Terms, fold: Callable[[str], str]
) -> tuple[Terms, list[str]]:
    """The list with the phrases that it lacks, which a shorter term would hide, and the words' own forms."""
    wanted, rows = set(words), (line.split("\t") for line in listed)
    forms = [form for row in rows if fold(row[0]) in wanted for form in row]
    phrases = sorted(word for word in wanted if " " in word and term_of(listed, word) == word)
    known = set(map(fold, forms))
    return listed and (*(x for x in phrases if x not in known), *listed), forms


def _screen(words: Collection[str]) -> str:
    """A pattern for every line that may hold one of the words, and for few others in Latin script.

    It finds each word's longest stretch of ASCII, and all that spelling rules could turn into one.
    """
    stretches = (max(_ASCII_STRETCH.findall(word), key=len) for word in words)
    spellings = (f"(?i:{f'[{INVISIBLE}]*'.join(each)})" for each in stretches)
    return "|".join([*spellings, _READ_AS_ASCII, ENTITY.pattern, _BROKEN_AT_A_LINE_END])


def _lines_matching(pattern: str, batch: TextBatch) -> TextBatch:
    """Arrow's regular expressions pass over a text several times as fast as its runs are numbered."""
    import pyarrow.compute

    if not batch.pieces:
        return batch
    text = pyarrow.array(["".join(piece.text for piece in batch.pieces)])
    lines = pyarrow.compute.split_pattern(text, "\n").flatten()
    lengths = pyarrow.compute.utf8_length(lines).to_numpy()
    stops = np.cumsum(lengths + 1) - 1
    kept = pyarrow.compute.match_substring_regex(lines, pattern).to_numpy(zero_copy_only=False)
    kept = kept & (lengths > 0)
    return batch.parts(zip((stops - lengths)[kept].tolist(), stops[kept].tolist(), strict=True))


class _LineFilter:
    """Reduces a batch to the lines with a run that `is_wanted`, which is asked once about each."""

    def __init__(self, is_wanted: Callable[[str], bool]) -> None:
        self._is_wanted = is_wanted
        self._forget()

    def __call__(self, batch: TextBatch) -> TextBatch:
        if not batch.pieces:
            return batch
        if len(self._table.numbering) > MAX_CACHED_RUNS:
            self._forget()
        runs = batch.runs(self._table)
        ids = self._table.numbered(runs)
        last_runs = np.append(np.flatnonzero(runs.separators[:-1] == ord("\n")), len(ids) - 1)
        lines = np.unique(last_runs.searchsorted(np.flatnonzero(self._answers().take(ids))))
        edges = np.append(-1, self._table.spans(ids)[last_runs, 1])
        return batch.parts(zip((edges[lines] + 1).tolist(), edges[lines + 1].tolist(), strict=True))

    def _forget(self) -> None:
        self._table = RunTable()
        self._answers = Column(self._table.numbering.items_, self._is_wanted, bool)
