"""Finding WordNet, compiling it to arrays once, and giving its concepts words of other languages."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from wsdcluster.data.vocabulary import Vocabulary
from wsdcluster.errors import InputError, ResourceError
from wsdcluster.hierarchy.graph import Hierarchy
from wsdcluster.io import encodings
from wsdcluster.io.sources import Source, file_source, find_nltk_data, members
from wsdcluster.runtime import storage
from wsdcluster.runtime.cache import cached
from wsdcluster.runtime.files import PathLike
from wsdcluster.runtime.progress import log
from wsdcluster.text.normalize import NAME, NUMBER, YEAR, Lexicon

DEBIAN_FOLDER = Path("/usr/share/wordnet")
NO_WORDNET = "none"
_PARTS = {"N": "noun", "V": "verb"}
# The words whose first sense stands for each of the normaliser's tokens.
_TOKEN_CONCEPTS = {
    NUMBER: ["definite_quantity"],
    YEAR: ["year"],
    NAME: ["organization", "person", "location"],
}
_OMW_ROW = re.compile(r"(\d{8})-([nvars])")


@dataclass(eq=False, repr=False)
class WordNet(storage.Storable):
    """Keyed by N and V: the hierarchy, each node's file offset and topic file, and base forms."""

    hierarchies: dict[str, Hierarchy]
    offsets: dict[str, Tensor]
    topics: dict[str, Tensor]
    lexicons: dict[str, Lexicon]

    @property
    def nouns(self) -> Hierarchy:
        return self.hierarchies["N"]


def missing_wordnet(needed_by: str) -> ResourceError:
    return ResourceError(
        f"{needed_by} needs WordNet, which was not found. Run `python -m nltk.downloader wordnet` "
        "or `apt-get install wordnet-base`, or pass --wordnet PATH."
    )


def find_wordnet(path: PathLike | None = None) -> WordNet | None:
    """WordNet from a folder, a zip file or an OMW tab file; by default from NLTK's data or Debian's.

    The path "none" means working without it. A path that is given must hold it.
    """
    if path == NO_WORDNET:
        return None
    if path is None:
        found = find_nltk_data("corpora/wordnet") or DEBIAN_FOLDER
        return _compiled(found) if found.exists() else None
    place = Path(os.path.expanduser(path))
    if not place.exists():
        raise InputError("no such folder or file. Check --wordnet.", path)
    if place.is_dir() or place.suffix == ".zip":
        return _compiled(place)
    english = find_wordnet()
    if english is None:
        raise missing_wordnet(f"{path}, which gives only words,")
    return _translated(english, file_source(place))


def _compiled(place: Path) -> WordNet:
    files = {name.rpartition("/")[2]: opener for name, opener in members(place).items()}
    for part in _PARTS.values():
        for name in (f"data.{part}", f"index.{part}"):
            if name not in files:
                raise InputError(
                    f"has no file {name}. Give WordNet's `dict` folder or zip file.", place
                )
    return cached(WordNet, place, lambda: _compile_all(place, files))


def _compile_all(place: Path, files: dict[str, Any]) -> WordNet:
    wordnet = WordNet({}, {}, {}, {})
    for kind, part in _PARTS.items():
        sources = {
            name: Source(f"{place}/{name}", files[name], encoding="latin-1") for name in files
        }
        _compile(
            wordnet,
            kind,
            sources[f"data.{part}"],
            sources[f"index.{part}"],
            sources.get(f"{part}.exc"),
        )
    return wordnet


def _records(source: Source) -> Iterator[tuple[int, list[str]]]:
    for number, line in encodings.lines(source):
        if line.strip() and not line.startswith(" "):  # The licence is indented.
            yield number, line.partition("|")[0].split()


def _compile(
    wordnet: WordNet, kind: str, data: Source, index: Source, irregular: Source | None
) -> None:
    """Read one part of speech, in the format of the wndb(5) manual page."""
    records = list(_records(data))
    node = {fields[0]: number for number, (_, fields) in enumerate(records)}
    names, parents, senses, weights = [], [], {}, {}
    source, line = data, 0
    try:
        for line, fields in records:  # noqa: B007
            first = 5 + 2 * int(fields[3], 16)
            pointers = range(first, first + 4 * int(fields[first - 1]), 4)
            parents.append([node[fields[at + 1]] for at in pointers if fields[at] in ("@", "@i")])
            names.append(fields[4].lower())
        offsets, topics = ([int(fields[column]) for _, fields in records] for column in (0, 1))
        source = index
        for line, fields in _records(index):  # noqa: B007
            count = int(fields[2])
            senses[fields[0]] = [node[offset] for offset in fields[-count:]]
            if "_" not in fields[0]:
                weights[fields[0]] = 100 * int(fields[-count - 1]) + count
    except (KeyError, IndexError, ValueError) as error:
        raise InputError("is not a WordNet record. Get a whole copy.", source.name, line) from error
    if kind == "N":
        for token, words in _TOKEN_CONCEPTS.items():
            senses[token] = [senses[word][0] for word in words if word in senses]
    forms = {fields[0]: fields[1:] for _, fields in _records(irregular)} if irregular else {}
    wordnet.hierarchies[kind] = Hierarchy.of(names, parents, senses)
    wordnet.offsets[kind], wordnet.topics[kind] = torch.tensor(offsets), torch.tensor(topics)
    wordnet.lexicons[kind] = Lexicon(
        Vocabulary(list(weights)), torch.tensor(list(weights.values())), forms
    )


def _translated(english: WordNet, source: Source) -> WordNet:
    """Open Multilingual Wordnet rows: `offset-pos`, `lemma` or `lang:lemma`, and the word."""
    nodes = {k: {offset: n for n, offset in enumerate(english.offsets[k].tolist())} for k in _PARTS}
    senses: dict[str, defaultdict[str, list[int]]] = {kind: defaultdict(list) for kind in _PARTS}
    rows = unknown = 0
    for number, line in encodings.lines(source):
        cells = [cell.strip() for cell in line.split("\t")]
        if not line.strip() or line.startswith("#"):
            continue
        synset = _OMW_ROW.fullmatch(cells[0])
        if not synset or len(cells) < 3:
            raise InputError(
                "expected `00001740-n<TAB>lemma<TAB>word`. Fix the row.", source.name, number
            )
        kind = synset[2].upper()
        if kind in _PARTS and cells[1].endswith("lemma"):
            node, rows = nodes[kind].get(int(synset[1])), rows + 1
            word = senses[kind][cells[2].lower().replace(" ", "_")]
            if node is None:
                unknown += 1
            elif node not in word:
                word.append(node)
    if unknown * 10 >= rows:
        raise InputError(
            f"{unknown} of its {rows} noun and verb synsets are not in the English WordNet found. "
            "OMW needs Princeton's 3.0 offsets: run `python -m nltk.downloader wordnet`.",
            source.name,
        )
    if unknown:
        log.warning("%s: left out %d rows with an unknown synset", source.name, unknown)
    for token in _TOKEN_CONCEPTS:
        senses["N"][token] = english.nouns.senses(english.nouns.words.ids([token]))[1].tolist()
    hierarchies = {kind: english.hierarchies[kind].with_senses(senses[kind]) for kind in _PARTS}
    return WordNet(hierarchies, english.offsets, english.topics, {})
