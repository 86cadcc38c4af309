"""Reading occurrences and their labels: by id from a mapping or a file, or from sense-tagged text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TypeVar

import numpy as np

from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence
from wsdcluster.errors import InputError
from wsdcluster.io.archives import unpacked
from wsdcluster.io.detection import detected
from wsdcluster.io.formats import sense_files
from wsdcluster.io.formats.sense_files import GivenLabel, has_ids, read_label_file
from wsdcluster.io.input_format import Sample
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.records import plainly_spelled
from wsdcluster.io.sources import Inputs, resolve
from wsdcluster.senses.concordance import Concordance
from wsdcluster.senses.earlier_sheets import in_old_sheet
from wsdcluster.text.reader import sentences_in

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
        kept = "encoding", "lowercase", "tokenize", "language", "terms"
        options = type(options)(**{name: getattr(options, name) for name in kept})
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
        pairs: list[tuple[int, GivenLabel]] = []
        for rows in self._files():
            found = (
                in_old_sheet(rows, concordance) if _is_old(rows) else concordance.labelled_by(rows)
            )
            pairs += zip(found, rows, strict=True)
        return _one_each(pairs)

    def may_be_old(self) -> bool:
        return any(map(_is_old, self._files()))

    def _files(self) -> Iterator[list[GivenLabel]]:
        return (list(rows) for _, rows in groupby(self.by_id, lambda row: row.file))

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


def _one_each(pairs: Iterable[tuple[Key, GivenLabel]]) -> dict[Key, str]:
    labels: dict[Key, str] = {}
    for key, row in pairs:
        if labels.setdefault(key, row.label) != row.label:
            problem = f"{row.id} is labelled both {labels[key]!r} and {row.label!r}. Keep one."
            raise InputError(problem, row.file, row.line)
    return labels


def _is_old(rows: list[GivenLabel]) -> bool:
    """Whether a file may have the ids of an earlier release, whose sheets had no offsets."""
    return all(row.start is None and not row.is_instance for row in rows)
