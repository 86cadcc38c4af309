"""The label sheets of earlier releases, which have ids and no offsets. Only they need this module.

Up to release 0.1.0, prose was split and case was folded only if an option said so. "bank#3" was then
the third "bank" that the first rules find, and the occurrences that only later rules find came last.
"""

import unicodedata
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress

from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence
from wsdcluster.errors import InputError
from wsdcluster.io.encodings import with_plain_spaces
from wsdcluster.io.formats.sense_files import GivenLabel
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.senses.concordance import Concordance, by_first_word, found_in, letters_of, shows
from wsdcluster.text.first_rules import FirstRules
from wsdcluster.text.prose_rules import case_folding
from wsdcluster.text.reader import Reader, TextBatch


class EarlierNumbering:
    """Lists a batch's occurrences as release 0.1.0 spelled them, each with its place after a tab.

    `folds_unasked` says that the option `lowercase` comes from the tables, and not from the user.
    """

    def __init__(self, words: Collection[str], options: ReadOptions, folds_unasked: bool) -> None:
        self._options, self._as_written = options, folds_unasked
        self._fold = case_folding(options) if options.lowercase else str
        self._wanted = by_first_word(words)
        self._reader = Reader(FirstRules() if options.tokenize else None, with_offsets=True)

    def __repr__(self) -> str:
        """For a checkpoint, which knows the words and the options already."""
        return f"EarlierNumbering(folds_unasked={self._as_written})"

    def occurrences(
        self, sentences: Iterable[Sentence], fold: Callable[[str], str] | None = None
    ) -> list[str]:
        """Those in sentences whose case is not folded yet."""
        found = []
        for sentence in sentences:
            for word, at, stop in found_in(
                list(map(fold or self._fold, sentence.words)), self._wanted
            ):
                spelling = " ".join(sentence.words[at:stop]) if self._as_written else word
                found.append(f"{spelling}\t{_place(sentence, at)} {sentence.document}")
        return found

    def occurrences_then(self, batch: TextBatch) -> list[str]:
        """Those that its own splitting found. With the first rules, phrases were simply numbered in order."""
        unmended = [piece._replace(text=with_plain_spaces(piece.written)) for piece in batch.pieces]
        rules = batch.rules and self._reader.rules
        sentences = [each for _, each in batch.given] or self._reader.sentences(
            TextBatch(unmended, rules)
        )
        found = self.occurrences(
            sentences, str.lower if rules and self._options.lowercase else None
        )
        return [each for each in found if not (self._options.tokenize and " " in _spelling(each))]


def earlier_ids(now: Iterable[str], then: Iterable[str]) -> list[str]:
    """The id that each of today's occurrences had, given all those that were found `then`."""
    seen, ids = Counter[str](), []
    numbers = defaultdict[str, deque[int]](deque)  # Marks have no size, so two may share a place.

    def count(occurrence: str) -> None:
        seen[_spelling(occurrence)] += 1
        numbers[occurrence].append(seen[_spelling(occurrence)])

    for occurrence in then:
        count(occurrence)
    for occurrence in now:
        if not numbers[occurrence]:
            count(occurrence)
        ids.append(f"{_spelling(occurrence)}#{numbers[occurrence].popleft()}")
    return ids


def in_old_sheet(rows: list[GivenLabel], concordance: Concordance) -> list[int]:
    """The occurrence of each row of a file without offsets. Its contexts tell whose ids it has."""
    earlier = None
    if concordance.earlier_ids:
        with suppress(InputError):
            earlier = concordance.labelled_by(rows, concordance.earlier_ids)
    try:
        now = concordance.labelled_by(rows)
    except InputError:
        if found := earlier if concordance.earlier_ids else _by_contexts(rows, concordance):
            return found
        _require_still_words(rows, concordance.earlier_ids or concordance.ids)
        raise
    if earlier is None or earlier == now:
        return now
    shown = [(row.context, at) for row, at in zip(rows, now, strict=True) if row.context]
    if not shown:
        row, at, old = next(x for x in zip(rows, now, earlier, strict=True) if x[1] != x[2])
        log.warning(
            "%s is %r. Release 0.1.0 gave that id to today's %s. If %s were made with it, change their "
            "ids, or pass --no-tokenize unless you pass --tokenize, and --no-lowercase unless --lowercase.",
            row.id,
            concordance.line(at),
            concordance.ids[old],
            f"the labels in {row.file}" if row.file else "the labels",
        )
    # Where sentences repeat, both may fit. A sheet of today's ids shows today's very lines.
    return now if all(context == concordance.line(at) for context, at in shown) else earlier


def _by_contexts(rows: list[GivenLabel], concordance: Concordance) -> list[int] | None:
    """For a model that was fitted without an old sheet, and so has neither the earlier ids nor the text.

    Where a sentence repeats, a row takes the first free copy from its own number on.
    """
    pairs = []  # Each occurrence with the word before it, and with the word after, to pass over most.
    for number in range(len(concordance)):
        before, word, after = concordance.sides(number, 1)
        pairs.append((letters_of(before + word, True), letters_of(word + after, True)))
    found: list[int] = []
    for row in rows:
        letters = letters_of(row.context, True)
        near = (at for at, pair in enumerate(pairs) if pair[0] in letters or pair[1] in letters)
        fitting = [at for at in near if row.context and shows(row.context, *concordance.sides(at))]
        if not fitting:
            return None
        found.append(
            min(
                (at in found, _number(concordance.ids[at]) < _number(row.id), at) for at in fitting
            )[2]
        )
    return found


def _require_still_words(rows: list[GivenLabel], ids: list[str]) -> None:
    last, known = Counter[str](), set(ids)
    for name in sorted(ids, key=_number):
        last[name.rpartition("#")[0]] = _number(name)
    for row in rows:
        if row.id not in known and 0 < _number(row.id) < last[row.id.rpartition("#")[0]]:
            raise InputError(
                f"no occurrence has the id {row.id!r}. It is no longer a word of its own, such as the "
                "second half of one that is broken at a line's end. Delete its row.",
                row.file,
                row.line,
            )


def _number(name: str) -> int:
    number = name.rpartition("#")[2]
    return int(number) if number.isdecimal() else 0


def _spelling(occurrence: str) -> str:
    return occurrence.partition("\t")[0]


def _place(sentence: Sentence, at: int) -> int:
    """A word's offset, or else the letters up to its end, which neither tokenising nor lower case changes."""
    if sentence.spans:
        return sentence.spans[at][0]
    return sum(map(str.isalnum, unicodedata.normalize("NFKC", "".join(sentence.words[: at + 1]))))
