"""Reading occurrences and their labels: by id from a mapping or a file, or from sense-tagged text."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import TypeVar

import numpy as np

from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence
from wsdcluster.errors import InputError, did_you_mean
from wsdcluster.io.archives import unpacked
from wsdcluster.io.detection import detected
from wsdcluster.io.formats import sense_files
from wsdcluster.io.formats.sense_files import GivenLabel, has_ids, read_label_file
from wsdcluster.io.input_format import Sample
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.records import plainly_spelled
from wsdcluster.io.sources import Inputs, resolve
from wsdcluster.senses.concordance import Concordance
from wsdcluster.text.sentence_reader import sentences_in

Key = TypeVar("Key")


class LabelsById(dict[str, str]):
    """It keeps the `rows` that it was read from, whose contexts can then be checked."""

    rows: list[GivenLabel]


@dataclass
class Labels:
    """What the user has labelled.

    Attributes:
        by_id: Labels for the occurrences of the text that is being tagged.
        sentences: Sense-tagged sentences, from any text.
    """

    by_id: list[GivenLabel]
    sentences: list[Sentence]

    @classmethod
    def read(cls, given: Mapping[str, str] | Inputs | None, options: ReadOptions) -> "Labels":
        if given is None or isinstance(given, Mapping):
            return cls([GivenLabel(name, str(label)) for name, label in (given or {}).items()], [])
        self = cls([], [])
        # The other options describe the text, and not its labels.
        kept = "encoding", "lowercase", "tokenize", "tokenizer", "language"
        options = ReadOptions(**{name: getattr(options, name) for name in kept})
        sources = unpacked(resolve(given))
        with_ids = {each.container for each in sources if has_ids(each, options.encoding)} - {None}
        for source in sources:
            if source.container in with_ids and not has_ids(source, options.encoding):
                log.warning("%s is left out: it has no ids.", source.name)
            elif sense_files.FORMAT.fit(Sample(source, options)):
                self.sentences += sentences_in(
                    detected(source, replace(options, format="senseval"))
                )
            elif rows := read_label_file(source, options.encoding):
                self.by_id += rows
            else:
                raise InputError("has no label. Fill in its column `label`.", source.name)
        return self

    def warn_of_variants(self) -> None:
        """Labels that differ only in case or punctuation are most likely one sense."""
        variants: dict[str, dict[str, None]] = {}
        for row in self.by_id:
            variants.setdefault(plainly_spelled(row.label), {})[row.label] = None
        for names in (names for names in variants.values() if len(names) > 1):
            log.warning(
                "%s count as different senses. Spell them alike.", " and ".join(map(repr, names))
            )

    def as_mapping(self) -> "LabelsById":
        """The labels by id. An occurrence may have only one."""
        labels = LabelsById(_one_each((row.id, row) for row in self.by_id))
        labels.rows = self.by_id
        return labels

    def of_occurrences(self, concordance: Concordance) -> dict[int, str]:
        """The labels by id, with each occurrence's number for its id."""
        files = (list(rows) for _, rows in groupby(self.by_id, lambda row: row.file))
        return _one_each(
            pair for rows in files for pair in zip(_located(rows, concordance), rows, strict=True)
        )

    def for_training(
        self, concordance: Concordance, words: Sequence[str], most: int | None, seed: int
    ) -> tuple[dict[int, str], Concordance, dict[int, str]]:
        """A sample of at most `most` labels, by the numbers of their occurrences.

        Returns those of `concordance`, the occurrences of the sense-tagged text, and the labels of such
        of these as `concordance` lacks.
        """
        by_id, other = self.of_occurrences(concordance), Concordance.of(self.sentences, words)
        tagged = list(tagged_occurrences(other))
        if self.sentences and not tagged:
            raise InputError(f"the sense-tagged text has no sense for {words[0]!r}. Check --words.")
        pairs = [*by_id.items(), *tagged]
        by_key = {concordance.key(at): at for at in range(len(concordance))} if tagged else {}
        own, of_other = {}, {}
        for at in np.sort(np.random.default_rng(seed).permutation(len(pairs))[:most]):
            number, label = pairs[at]
            if at < len(by_id):
                own[number] = label
            elif (key := other.key(number)) in by_key:
                own.setdefault(by_key[key], label)
            else:
                of_other[number] = label
        return own, other, of_other


def tagged_occurrences(concordance: Concordance) -> Iterator[tuple[int, str]]:
    """The number and the sense of each occurrence that has one."""
    return ((number, tag) for number, tag in enumerate(concordance.tags) if tag)


def require_shown(row: GivenLabel, before: str, word: str, after: str) -> None:
    """Refuse a row whose context is not that of the occurrence which has its id."""
    if row.context and not _shows(row.context, before, word, after):
        line = f"{before} [{word}] {after}".strip()
        raise InputError(
            f"{row.id} is now {line!r}. Give the text from which this file was made, and read it as "
            "then: with --tokenize or --no-tokenize, and --lowercase or --no-lowercase.",
            row.file,
            row.line,
        )


def _one_each(pairs: Iterable[tuple[Key, GivenLabel]]) -> dict[Key, str]:
    labels: dict[Key, str] = {}
    for key, row in pairs:
        if labels.setdefault(key, row.label) != row.label:
            problem = f"{row.id} is labelled both {labels[key]!r} and {row.label!r}. Keep one."
            raise InputError(problem, row.file, row.line)
    return labels


def _located(rows: list[GivenLabel], concordance: Concordance) -> list[int]:
    """The occurrence of each row of one file. Its contexts tell whether it has the earlier ids."""
    earlier = None
    if concordance.earlier_ids:
        with suppress(InputError):
            earlier = _by_ids(rows, concordance.earlier_ids, concordance)
    try:
        now = _by_ids(rows, concordance.ids, concordance)
    except InputError:
        if earlier is None:
            raise
        return earlier
    if earlier is None or earlier == now:
        return now
    shown = [(row.context, at) for row, at in zip(rows, now, strict=True) if row.context]
    if not shown:
        row, at = next((x, at) for x, at, old in zip(rows, now, earlier, strict=True) if at != old)
        log.warning(
            "%s is %r. Release 0.1.0 numbered it otherwise. If %s were made with it, pass "
            "--no-tokenize unless you pass --tokenize, and --no-lowercase unless --lowercase.",
            row.id,
            concordance.line(at),
            f"the labels in {row.file}" if row.file else "the labels",
        )
    # Where sentences repeat, both may fit. A sheet of today's ids shows today's very lines.
    return now if all(context == concordance.line(at) for context, at in shown) else earlier


def _by_ids(rows: list[GivenLabel], ids: list[str], concordance: Concordance) -> list[int]:
    numbers = {name: number for number, name in enumerate(ids)}
    if any(row.is_instance for row in rows):
        documents = (concordance.documents[each] for each in concordance.document.tolist())
        heads = zip(documents, concordance.tags, strict=True)
        numbers |= {name: number for number, (name, tag) in enumerate(heads) if tag is not None}
    for row in rows:
        if row.id not in numbers:
            hint = _why_unknown(row.id, ids)
            raise InputError(f"no occurrence has the id {row.id!r}.{hint}", row.file, row.line)
        require_shown(row, *concordance.sides(numbers[row.id]))
    return [numbers[row.id] for row in rows]


def _why_unknown(name: str, ids: Sequence[str]) -> str:
    last: dict[str, int] = {}
    for word, _, number in (each.rpartition("#") for each in ids):
        last[word] = max(int(number), last.get(word, 0))
    word, _, number = name.rpartition("#")
    if number.isdecimal() and 0 < int(number) < last.get(word, 0):
        return (
            " It is no longer a word of its own, such as the second half of one that is broken at a "
            "line's end. Delete its row, or pass --set read.tokenizer=1."
        )
    # Comparing with all the ids would be slow, and no help.
    return did_you_mean(name, (f"{word}#{number}" for word, number in last.items()))


def _shows(context: str, before: str, word: str, after: str) -> bool:
    """Whether a sheet's context is that of an occurrence. Its sentence may have had other ends then."""
    # A spreadsheet may have saved other letters in another encoding, unless the id needs them.
    letters = partial(_letters, only_ascii=bool(_letters(word, only_ascii=True)))
    marks = list(re.finditer(re.escape(f"[{word}]"), context, re.IGNORECASE))
    for match in marks:
        left = letters(context[: match.start()])[::-1], letters(before)[::-1]
        right = letters(context[match.end() :]), letters(after)
        shorter, longer = zip(sorted(left, key=len), sorted(right, key=len), strict=True)
        if (any(shorter) or not any(longer)) and all(map(str.startswith, longer, shorter)):
            return True
    return not marks and letters(context) == letters(before + word + after)


def _letters(text: str, only_ascii: bool) -> str:
    plain = unicodedata.normalize("NFKC", text).lower()
    return "".join(x for x in plain if x.isalnum() and (x.isascii() or not only_ascii))
