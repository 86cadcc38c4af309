"""Finding WordNet, compiling it to cached tensors, and giving it the words of other languages.

Only nouns and verbs are read, under the keys N and V. Each synset becomes a node of a `Hierarchy`,
with its hypernyms as parents. WordNet identifies a synset by its offset in the data file. Open
Multilingual Wordnet (OMW) files list another language's words under those offsets.
"""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from wsdcluster.core import kernels, storage
from wsdcluster.core.ambiguity import VERB_MARK
from wsdcluster.core.files import PathLike
from wsdcluster.core.progress import log
from wsdcluster.core.scratch import cached
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.vocabulary import Vocabulary
from wsdcluster.errors import InputError, ResourceError
from wsdcluster.io import encodings
from wsdcluster.io.sources import Source, file_source, find_nltk_data, members
from wsdcluster.tables.hierarchy import Hierarchy
from wsdcluster.text.normalize import NAME, NUMBER, YEAR, Lexicon

DEBIAN_FOLDER = Path("/usr/share/wordnet")
NO_WORDNET = "none"
_PARTS_OF_SPEECH = {"N": "noun", "V": "verb"}
# Normalisation replaces numbers, years and names by tokens. Each gets these words' first senses.
_TOKEN_CONCEPTS = {
    NUMBER: ["definite_quantity"],
    YEAR: ["year"],
    NAME: ["organization", "person", "location"],
}
_OMW_SYNSET = re.compile(r"(\d{8})-([nvars])")  # An offset and a part of speech.
_NOUN_TOPICS = (
    "Tops act animal artifact attribute body cognition communication event feeling food group location "
    "motive object person phenomenon plant possession process quantity relation shape state substance time"
)
_VERB_TOPICS = (
    "body change cognition communication competition consumption contact creation emotion motion "
    "perception possession social stative weather"
)
# The names of the lexicographer files by their numbers. The first three are of adjectives and adverbs.
TOPICS = dict(
    enumerate(
        [f"noun.{name}" for name in _NOUN_TOPICS.split()]
        + [f"verb.{name}" for name in _VERB_TOPICS.split()],
        start=3,
    )
)
_HYPERNYM_POINTERS = ("@", "@i")  # Of a class, and of an instance.


@dataclass(eq=False, repr=False)
class WordNet(storage.Storable):
    """WordNet's nouns and verbs. Each attribute is a dict with the keys N and V.

    Attributes:
        hierarchies: The hypernym graph, with the senses of each word.
        offsets: [synsets] each node's offset in the data file. The added root has none.
        topics: [synsets] the number of each node's lexicographer file, such as that of noun.food.
        lexicons: The base forms, for lemmatising. Empty for a language other than English.
    """

    hierarchies: dict[str, Hierarchy]
    offsets: dict[str, Tensor]
    topics: dict[str, Tensor]
    lexicons: dict[str, Lexicon]

    @property
    def nouns(self) -> Hierarchy:
        return self.hierarchies["N"]


def missing_wordnet(needed_by: str) -> ResourceError:
    """The error that says how to install WordNet. `needed_by` names what asked for it."""
    return ResourceError(
        f"{needed_by} needs WordNet, which was not found. Run `python -m nltk.downloader wordnet` "
        "or `apt-get install wordnet-base`, or pass --wordnet PATH."
    )


def find_wordnet(path: PathLike | None = None) -> WordNet | None:
    """Load WordNet from a folder, a zip file or an OMW tab file.

    By default it is looked for in NLTK's data and then in Debian's folder, and the result is None
    if neither has it. The path "none" gives None too. Any other path must hold it.
    """
    if (place := wordnet_place(path)) is None:
        return None
    if _is_database(place):
        return _compiled(place)
    english = find_wordnet()
    if english is None:
        raise missing_wordnet(f"{path}, which gives only words,")
    return _translated(english, file_source(place))


def wordnet_place(path: PathLike | None) -> Path | None:
    """What `find_wordnet` would load."""
    if path == NO_WORDNET:
        return None
    if path is None:
        found = find_nltk_data("corpora/wordnet") or DEBIAN_FOLDER
        return found if found.exists() else None
    place = Path(os.path.expanduser(path))
    if not place.exists():
        raise InputError("no such folder or file. Check --wordnet.", path)
    return place


def _is_database(place: Path) -> bool:
    return place.is_dir() or place.suffix == ".zip"


def database_files(place: Path, *needed: str) -> dict[str, Source]:
    """The files of a folder or a zip file, by name."""
    found = members(place) if _is_database(place) else {}
    files = {name.rpartition("/")[2]: opener for name, opener in found.items()}
    for name in (name for name in needed if name not in files):
        fix = "Give WordNet's `dict` folder or zip file."
        fix = "Run `apt-get install wordnet-sense-index`." if place == DEBIAN_FOLDER else fix
        raise InputError(f"has no file {name}. {fix}", place)
    return {name: Source(f"{place}/{name}", files[name], encoding="latin-1") for name in files}


def _compiled(place: Path) -> WordNet:
    """The WordNet in a folder or a zip file, from the cache if it is there."""
    needed = (f"{file}.{part}" for part in _PARTS_OF_SPEECH.values() for file in ("data", "index"))
    sources = database_files(place, *needed)
    return cached(WordNet, place, lambda: _compile_all(sources))


def _compile_all(sources: dict[str, Source]) -> WordNet:
    wordnet = WordNet({}, {}, {}, {})
    for kind, part in _PARTS_OF_SPEECH.items():
        data, index = sources[f"data.{part}"], sources[f"index.{part}"]
        _compile(wordnet, kind, data, index, sources.get(f"{part}.exc"))
    return wordnet


def records_of(source: Source) -> Iterator[tuple[int, str]]:
    """Each record, with its line number. The licence is indented."""
    return ((at, x) for at, x in encodings.lines(source) if x.strip() and not x.startswith(" "))


def _records(source: Source) -> Iterator[tuple[int, list[str]]]:
    """The fields of each record, without its gloss."""
    return ((number, line.partition("|")[0].split()) for number, line in records_of(source))


def synset_fields(fields: list[str]) -> tuple[list[str], list[list[str]]]:
    """A synset's words, and each pointer's symbol, target offset and part of speech.

    The fields are the offset, topic, type, word count in hex, 2 for each word, the pointer count, and 4
    for each pointer.
    """
    first = 5 + 2 * int(fields[3], 16)
    pointers = range(first, first + 4 * int(fields[first - 1]), 4)
    return fields[4 : first - 1 : 2], [fields[at : at + 3] for at in pointers]


def damaged(source: Source, line: int) -> InputError:
    return InputError("is not a WordNet record. Get a whole copy.", source.name, line)


def _compile(
    wordnet: WordNet, kind: str, data: Source, index: Source, irregular: Source | None
) -> None:
    """Add one part of speech to `wordnet`, from files in the format of the wndb(5) manual page."""
    records = list(_records(data))
    node = {fields[0]: number for number, (_, fields) in enumerate(records)}
    names, parents, senses, weights = [], [], {}, {}
    source, line = data, 0  # Where reading has got to, for the error message.
    try:
        for line, fields in records:  # noqa: B007
            words, pointers = synset_fields(fields)
            parents.append([node[at] for symbol, at, _ in pointers if symbol in _HYPERNYM_POINTERS])
            names.append(words[0].lower())
        offsets, topics = ([int(fields[column]) for _, fields in records] for column in (0, 1))
        source = index
        for line, fields in _records(index):  # noqa: B007
            # A record ends with the number of senses seen in tagged text, and each sense's offset.
            lemma, sense_count = fields[0], int(fields[2])
            senses[lemma] = [node[offset] for offset in fields[-sense_count:]]
            if "_" not in lemma:
                # These two counts stand in for the lemma's frequency. The second breaks ties.
                tagged_senses = int(fields[-sense_count - 1])
                weights[lemma] = 100 * tagged_senses + sense_count
    except (KeyError, IndexError, ValueError) as error:
        raise damaged(source, line) from error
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
    """The English hierarchies with the words of an OMW file instead of the English ones.

    Its rows have three cells: `offset-pos`, `lemma` or `lang:lemma`, and the word.
    """
    nodes = {
        k: {offset: n for n, offset in enumerate(english.offsets[k].tolist())}
        for k in _PARTS_OF_SPEECH
    }
    senses: dict[str, dict[str, list[int]]] = {kind: defaultdict(list) for kind in nodes}
    rows = unknown = 0
    for number, line in encodings.lines(source):
        cells = [cell.strip() for cell in line.split("\t")]
        if not line.strip() or line.startswith("#"):
            continue
        synset = _OMW_SYNSET.fullmatch(cells[0])
        if not synset or len(cells) < 3:
            raise InputError(
                "expected `00001740-n<TAB>lemma<TAB>word`. Fix the row.", source.name, number
            )
        kind = synset[2].upper()
        if kind in _PARTS_OF_SPEECH and cells[1].endswith("lemma"):
            node, rows = nodes[kind].get(int(synset[1])), rows + 1
            word_senses = senses[kind][cells[2].lower().replace(" ", "_")]
            if node is None:
                unknown += 1
            elif node not in word_senses:
                word_senses.append(node)
    if unknown * 10 >= rows:  # So many misses mean offsets from another version of WordNet.
        raise InputError(
            f"{unknown} of its {rows} noun and verb synsets are not in the English WordNet found. "
            "OMW needs Princeton's 3.0 offsets: run `python -m nltk.downloader wordnet`.",
            source.name,
        )
    if unknown:
        log.warning("%s: left out %d rows with an unknown synset", source.name, unknown)
    for token in _TOKEN_CONCEPTS:
        senses["N"][token] = english.nouns.senses(english.nouns.words.ids([token]))[1].tolist()
    hierarchies = {kind: english.hierarchies[kind].with_senses(senses[kind]) for kind in senses}
    return WordNet(hierarchies, english.offsets, english.topics, {})


def relatives(
    hierarchies: dict[str, Hierarchy], words: list[str], senses: int, steps: int, decay: float
) -> Table:
    """[words, noun nodes + verb nodes] weights on a word's senses and on their near hypernyms.

    Only the first `senses` senses count, and hypernyms up to `steps` above them, but not the root.
    The n-th sense weighs 1 / n, and each step up multiplies that by `decay`.
    """
    none = Vocabulary([]).ids([])
    parts, first_node = [(none, none, none.double())], 0
    for kind, hierarchy in hierarchies.items():
        # Verbs carry a mark, so the nouns' hierarchy finds none. For the verbs', nouns become "".
        own = words
        if kind == "V":
            own = [w.removesuffix(VERB_MARK) if w.endswith(VERB_MARK) else "" for w in words]
        word, node = hierarchy.senses(word_numbers(hierarchy, own))
        rank = kernels.arange(len(word), word) - torch.searchsorted(word, word)
        word, node, rank = word[rank < senses], node[rank < senses], rank[rank < senses]
        sense, above, distance = hierarchy.ancestors(node, steps)
        decay_by_step = torch.tensor(
            [decay**step for step in range(steps + 1)], dtype=torch.float64
        )
        weight = decay_by_step.index_select(0, distance) / (1 + rank).index_select(0, sense)
        owner = word.index_select(0, sense).masked_fill_(above == hierarchy.root, -1)
        parts.append((owner, above + first_node, weight))
        first_node += len(hierarchy)
    rows, columns, weights = (torch.cat(column) for column in zip(*parts, strict=True))
    return Table.of(rows, columns, weights, (len(words), first_node))


def word_numbers(hierarchy: Hierarchy, words: list[str]) -> Tensor:
    """The hierarchy's id of each word, or -1. One joined string is faster to respell than many."""
    return hierarchy.words.ids(as_in_wordnet("\n".join(words)).split("\n") if words else [])


def as_in_wordnet(word: str) -> str:
    return word.lower().replace(" ", "_")
