"""All of WordNet's senses, and finding its words and phrases in text.

An entry is a lemma with a part of speech, such as the verb give_up. Its senses come in WordNet's order,
and each names a synset. A reading takes one word of a text, or several in a row, for an entry. A
spelling is a lemma or its first words, with one separator for spaces, hyphens and underscores.

Shapes: N words of a text, R readings.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, chain
from typing import Any, NamedTuple

import numpy as np

from wsdcluster.core.arrays import ranges
from wsdcluster.core.files import PathLike
from wsdcluster.core.sentence import typewritten
from wsdcluster.core.storage import NumpyStorable
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.io.sources import Source
from wsdcluster.tables.wordnet import (
    damaged,
    database_files,
    missing_wordnet,
    records_of,
    synset_fields,
    wordnet_place,
)
from wsdcluster.text.normalize import SPELLINGS, base_forms

PARTS = "nvar"  # The parts of speech. A set of them is the bits of an integer.
ANY_PART = (1 << len(PARTS)) - 1
PART_NAMES = ("noun", "verb", "adj", "adv")
_PART_OF_TYPE = dict(zip("nvars12345", [0, 1, 2, 3, 2] * 2, strict=True))
_SEPARATOR = re.compile(r"(?<=.)[ _-]+(?=.)|(?<=[^\W_])(?='s\b)")
_CONTRACTED = {**SPELLINGS, "n't": "not"}
_ANTONYM, _HYPERNYMS = "!", ("@", "@i", "&")  # An adjective's head stands in for its hypernym.
_CACHED_WORDS = 1 << 16


def spelled(text: str) -> str:
    return _SEPARATOR.sub("_", typewritten(text).lower())


class Readings(NamedTuple):
    """[R] each. `first` and `last` are the positions of words."""

    first: np.ndarray
    last: np.ndarray
    entry: np.ndarray
    is_inflected: np.ndarray

    def select(self, chosen: np.ndarray) -> "Readings":
        return Readings(*(column[chosen] for column in self))


class Synset(NamedTuple):
    """What training reads of a synset. `related` and `hypernyms` are numbers of other synsets."""

    lemmas: list[str]
    gloss: str
    example: str
    topic: int
    related: list[int]
    hypernyms: list[int]


@dataclass(eq=False, repr=False)
class SenseInventory(NumpyStorable):
    """WordNet as a saved model holds it.

    Attributes:
        spellings: Those of all lemmas, and of the first words of each phrase.
        entry_starts: [spellings + 1] the entries of each spelling are a range.
        pos: [entries] indexes PARTS.
        sense_starts: [entries + 1] likewise the senses of each entry.
        keys: The sense key of each sense.
        synset: [senses] indexes `names` and `glosses`.
        counts: [senses] how often WordNet's own tagged texts have it.
        is_capitalized: [senses] whether WordNet writes the lemma with a capital there.
        names: Of each synset, as NLTK takes it: bank.n.01.
        glosses: The definition of each synset.
        irregular: For each part of speech, the base forms of each irregular form.
    """

    spellings: Vocabulary
    entry_starts: np.ndarray
    pos: np.ndarray
    sense_starts: np.ndarray
    keys: Vocabulary
    synset: np.ndarray
    counts: np.ndarray
    is_capitalized: np.ndarray
    names: list[str]
    glosses: list[str]
    irregular: list[dict[str, list[str]]]

    def lemma(self, entry: int) -> str:
        return self.keys[self.sense_starts[entry]].partition("%")[0]

    def entry(self, lemma: str, pos: int) -> int:
        """Or -1. Of entries such as set-up and set_up, the one that is written so comes first."""
        if (at := self.spellings.number(spelled(lemma), -1)) < 0:
            return -1
        own = [x for x in range(*self.entry_starts[at : at + 2]) if self.pos[x] == pos]
        return next((x for x in own if self.lemma(x) == lemma), own[0] if own else -1)

    def entry_of(self, senses: np.ndarray) -> np.ndarray:
        return self.sense_starts.searchsorted(senses, "right") - 1

    def described(self, senses: np.ndarray, figures: dict[str, np.ndarray]) -> dict[str, list[Any]]:
        """Columns that name some senses, with the caller's `figures` before the long glosses."""
        keys, synsets = [self.keys.items[x] for x in senses.tolist()], self.synset[senses].tolist()
        return {
            "lemma": [key.partition("%")[0] for key in keys],
            "pos": [PARTS[pos] for pos in self.pos[self.entry_of(senses)].tolist()],
            "synset": [self.names[synset] for synset in synsets],
            "key": keys,
            **{name: values.tolist() for name, values in figures.items()},
            "gloss": [self.glosses[synset] for synset in synsets],
        }

    def readings(self, forms: list[str], form: np.ndarray, ends: np.ndarray) -> Readings:
        """`form` [N] indexes `forms`, and `ends` [N] has the position after each word's sentence.

        All phrases grow by a word at a time, for as long as they are spellings.
        """
        variants = list(map(self._variants, forms))
        counts = np.fromiter(map(len, variants), np.int64)
        starts = counts.cumsum() - counts
        texts = np.array([text for own in variants for text in own], object)
        parts_of_text = np.fromiter(chain.from_iterable(own.values() for own in variants), np.int64)
        is_hyphen = np.append(np.array([each == "-" for each in forms])[form], False)
        first = last = np.arange(len(form))
        begun, parts = np.full(len(form), "", object), np.full(len(form), ANY_PART)
        found = []
        while len(first):
            source = np.arange(len(first)).repeat(counts[form[last]])
            variant = ranges(starts[form[last]], counts[form[last]])
            text, parts = begun[source] + texts[variant], parts[source] & parts_of_text[variant]
            spelling = self.spellings.positions(text.tolist())
            kept = np.flatnonzero((spelling >= 0) & (parts > 0))
            first, last, parts = first[source[kept]], last[source[kept]], parts[kept]
            owner, entry = expanded(self.entry_starts, spelling[kept])
            own = Readings(first[owner], last[owner], entry, parts[owner] != ANY_PART)
            found.append(own.select(parts[owner] >> self.pos[entry] & 1 > 0))
            last = last + 1 + is_hyphen[last + 1]
            goes_on = last < ends[first]
            first, last, parts = first[goes_on], last[goes_on], parts[goes_on]
            begun = text[kept[goes_on]] + "_"
        return Readings(*map(np.concatenate, zip(*found, strict=True)))

    @cached_property
    def _variants(self) -> Callable[[str], dict[str, int]]:
        """From a word to the spellings that it may stand for, each with its parts of speech."""
        irregular = self.irregular

        @lru_cache(_CACHED_WORDS)
        def variants(form: str) -> dict[str, int]:
            word, found = spelled(form), defaultdict[str, int](int)
            for plain in (word, _CONTRACTED.get(word, word), word.removesuffix(".") or word):
                found[plain] = ANY_PART
                for pos, kind in enumerate("NVAR"):
                    for base in base_forms(plain, kind, irregular[pos]):
                        found[base] |= 1 << pos
            return found

        return variants


def expanded(starts: np.ndarray, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each member of each item's range: the item's position in `items`, and the member."""
    counts = starts[items + 1] - starts[items]
    return np.arange(len(items)).repeat(counts), ranges(starts[items], counts)


def read_inventory(path: PathLike | None) -> tuple[SenseInventory, list[Synset]]:
    """From Princeton's files, in a folder or a zip file. By default WordNet is looked for."""
    if (place := wordnet_place(path)) is None:
        raise missing_wordnet("the task wsd")
    files = database_files(place, "index.sense", *(f"data.{part}" for part in PART_NAMES))
    synsets, numbers = _read_synsets([files[f"data.{part}"] for part in PART_NAMES])
    entries = defaultdict[tuple[str, str, int], list[tuple[int, str, int, int]]](list)
    for line, record in records_of(files["index.sense"]):
        try:
            key, offset, rank, tagged = record.split()
            lemma, _, sense = key.partition("%")
            pos = _PART_OF_TYPE[sense[0]]
            entries[spelled(lemma), lemma, pos].append(
                (int(rank), key, numbers[pos, offset], int(tagged))
            )
        except (LookupError, ValueError) as error:
            raise damaged(files["index.sense"], line) from error
    ordered, names, senses = sorted(entries), [""] * len(synsets), []
    for entry in ordered:
        _, lemma, pos = entry
        for nth, (_, key, number, count) in enumerate(sorted(entries[entry]), 1):
            written = synsets[number].lemmas
            if written[0].lower() == lemma:
                names[number] = f"{lemma}.{PARTS[pos]}.{nth:02}"
            senses.append((key, number, count, lemma not in written))
    keys, synset, counts, is_capitalized = zip(*senses, strict=True)
    beginnings = (accumulate(text.split("_"), "{}_{}".format) for text, _, _ in ordered)
    spellings = Vocabulary(sorted(set(chain.from_iterable(beginnings))))
    spelling = spellings.positions(text for text, _, _ in ordered)
    inventory = SenseInventory(
        spellings,
        np.searchsorted(spelling, np.arange(len(spellings) + 1)),
        np.array([pos for _, _, pos in ordered]),
        np.cumsum([0, *(len(entries[entry]) for entry in ordered)]),
        Vocabulary(list(keys)),
        np.array(synset),
        np.array(counts),
        np.array(is_capitalized),
        names,
        [each.gloss for each in synsets],
        [_irregular(files.get(f"{part}.exc")) for part in PART_NAMES],
    )
    return inventory, synsets


def _read_synsets(sources: list[Source]) -> tuple[list[Synset], dict[tuple[int, str], int]]:
    """The synsets, and their numbers by part of speech and offset."""
    records = [(pos, *each) for pos, source in enumerate(sources) for each in records_of(source)]
    numbers = {(pos, record[:8]): at for at, (pos, _, record) in enumerate(records)}
    synsets = []
    for pos, line, record in records:
        try:
            head, _, text = record.partition("|")
            fields, (gloss, *quoted) = head.split(), re.split(r'(?:^|[;:,]) *"', text)
            words, pointers = synset_fields(fields)
            targets = [(symbol, numbers[_PART_OF_TYPE[to], at]) for symbol, at, to in pointers]
            synset = Synset(
                [word.partition("(")[0] for word in words],
                gloss.strip(" ;"),
                quoted[0].partition('"')[0] if quoted else "",
                int(fields[1]),
                [target for symbol, target in targets if symbol != _ANTONYM],
                [target for symbol, target in targets if symbol in _HYPERNYMS],
            )
        except (LookupError, ValueError) as error:
            raise damaged(sources[pos], line) from error
        is_head = fields[2] == "a"
        synsets.append(synset._replace(hypernyms=[]) if is_head else synset)
    return synsets, numbers


def _irregular(source: Source | None) -> dict[str, list[str]]:
    rows = (map(spelled, record.split()) for _, record in records_of(source)) if source else ()
    return {form: bases for form, *bases in rows}
