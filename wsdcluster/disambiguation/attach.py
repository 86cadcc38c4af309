"""The `attach` pipeline: read any input, tag it, link its PPs and compounds, and write the links.

Input streams through a batch of sentences at a time. Each sentence comes out as an `Attached`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from wsdcluster.core.ambiguity import COMPOUND
from wsdcluster.core.progress import log, progress
from wsdcluster.core.sentence import Sentence
from wsdcluster.disambiguation.linker import Linked, Linker
from wsdcluster.errors import InputError
from wsdcluster.io.conllu_writer import LINK_NOTES, are_universal, as_conllu, set_note
from wsdcluster.io.detection import announce
from wsdcluster.io.formats.conllu import DEPREL, DEPS, HEAD, ID, UPOS, XPOS
from wsdcluster.io.formats.dependency_schemes import moved_preposition_link
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.parser.links import Link
from wsdcluster.parser.parsed import Attached, SentenceBatch, pp_rows
from wsdcluster.text import pps, writing
from wsdcluster.text.annotated import NONE, Annotated, Lemmas
from wsdcluster.text.annotation import Annotator, running_text
from wsdcluster.text.pps import PPCensus
from wsdcluster.text.reader import IsWanted


def attached(
    linker: Linker, inputs: Inputs, options: ReadOptions, is_wanted: IsWanted | None = None
) -> Iterator[SentenceBatch[Attached]]:
    """The sentences of the inputs with their links, in order."""
    found, census = running_text(inputs, options, "attach"), PPCensus()
    with progress("Attaching", unit="sentences") as advance:
        for passage in Annotator.of(found, options, linker.tagger).passages(found, is_wanted):
            if not linker.links_pps and passage.heads is not None:
                raise InputError(
                    "has trees, in which only PPs are revised, and this model brackets compounds. "
                    "Give a PP model, or pass --ignore-trees.",
                    passage.documents[0],
                )
            linked = linker(passage)
            census.add(linked.passage, linked.nouns())
            yield _AttachedBatch(linked, linker.lemmas_of)
            advance(census.sentences)
    announce(found)
    if linker.links_pps and (problem := census.problem()):
        log.warning("%s", problem)


@dataclass
class _AttachedBatch:
    """A `SentenceBatch`."""

    linked: Linked
    lemmas_of: Lemmas

    @property
    def size(self) -> int:
        return len(self.linked.passage.lengths)

    def numbered(self, first: int) -> Iterator[Attached]:
        return self._sentences(self.conllu(first).to_pylist())

    def conllu(self, first: int) -> writing.Column:
        passage = self.linked.passage
        if passage.has_rows or not self.size:
            return writing.column(list(map(_with_own_rows, passage.sentences, self.linked.links)))
        linked, probabilities = self.linked.as_arrays
        is_compound = linked.relations == passage.strings[COMPOUND]
        notes = [
            writing.probability_notes(key, np.where(applies, probabilities, np.nan))
            for key, applies in (("PPProb", ~is_compound), ("CompoundProb", is_compound))
        ]
        if passage.heads is not None:
            linked, earlier_heads = _revised(passage, linked)
            notes.append(earlier_heads)
        return writing.conllu(linked, first, writing.joined(*notes))

    def json(self, first: int) -> bytes:
        rows = pp_rows(self._sentences(repeat("")), first)
        return ",\n".join(map(writing.as_json, rows)).encode()

    def _sentences(self, texts: Iterable[str]) -> Iterator[Attached]:
        passage = self.linked.passage
        lemmas = passage.spelled(passage.with_lemmas(self.lemmas_of).lemmas)
        links = map(_with_prepositions, passage.sentences, self.linked.links)
        return map(Attached, passage.sentences, links, lemmas, texts)


def _revised(trees: Annotated, linked: Annotated) -> tuple[Annotated, writing.Column]:
    """As `rewrite`, for trees without rows of their own: the new trees, and the notes of the old heads."""
    assert trees.heads is not None and linked.heads is not None
    assert trees.relations is not None and linked.relations is not None
    has_moved = (linked.heads != NONE) & (linked.heads != trees.heads)
    heads = np.where(has_moved, linked.heads, trees.heads)
    relations = np.where(has_moved, linked.relations, trees.relations)
    notes = ["", *(f"|PPWas={head + 1}" for head in trees.own_heads[has_moved].tolist())]
    moves = writing.picked(notes, has_moved.cumsum() * has_moved)
    return replace(trees, heads=heads, relations=relations), moves


def _with_prepositions(sentence: Sentence, links: list[Link]) -> list[Link]:
    """In a parsed sentence, also the parser's links from the prepositions of the linked nouns."""
    nouns = {link.dependent for link in links}
    tree = enumerate(zip(sentence.heads, sentence.relations, strict=True))
    cases = [Link(at, head, name) for at, (head, name) in tree if name == "case" and head in nouns]
    return sorted(cases + links, key=lambda link: link.dependent) if cases else links


def _with_own_rows(sentence: Sentence, links: list[Link]) -> str:
    """The CoNLL-U of a sentence that was read as such, with the links written into its rows."""
    if not sentence.heads:
        _clear(sentence)
    for link in links:
        if sentence.heads:
            rewrite(sentence, link.dependent, link.head, link.probability or 0)
            continue
        row = sentence.word_rows[link.dependent]
        row[HEAD], row[DEPREL] = sentence.word_rows[link.head][ID], link.relation
        if link.probability is not None:
            key = "CompoundProb" if link.relation == COMPOUND else "PPProb"
            set_note(row, key, f"{link.probability:.3f}")
    return as_conllu(sentence)


def _clear(sentence: Sentence) -> None:
    """Remove the file's own tree and earlier notes, and give untagged words the tagger's tags."""
    for row in sentence.rows:
        row[HEAD] = row[DEPREL] = row[DEPS] = "_"
    tag_column = UPOS if are_universal(sentence.tags) else XPOS
    for row, tag in zip(sentence.word_rows, sentence.tags, strict=True):
        if row[UPOS] == row[XPOS] == "_":
            row[tag_column] = tag
        for key in LINK_NOTES:
            set_note(row, key, None)


def rewrite(tree: Sentence, noun: int, head: int, probability: float) -> None:
    """Attach one PP to `head` in the CoNLL-U rows, in the file's own scheme, and note it in MISC."""
    rows = tree.word_rows
    moved_word, position = noun, {row[ID]: at for at, row in enumerate(rows)}
    # Where a preposition heads its noun, it is the preposition that moves.
    for _ in rows:
        above = position.get(rows[moved_word][HEAD])
        if above is None or tree.heads[above] != noun or tree.relations[above] != "case":
            break
        moved_word = above
    row, has_moved = rows[moved_word], head != tree.heads[noun]
    set_note(row, "PPProb", f"{probability:.3f}")
    set_note(row, "PPWas", row[HEAD] if has_moved else None)
    if not has_moved:
        return
    old_head, old_relation = row[HEAD], row[DEPREL]
    old_type, new_type = (pps.relation_to(tree.kinds[at]) for at in (tree.heads[noun], head))
    old_type = old_relation.partition(":")[0] if moved_word == noun else old_type
    row[HEAD] = rows[head][ID]
    if old_type != new_type:
        renamed = moved_preposition_link(old_relation, to_noun=new_type == "nmod")
        row[DEPREL] = new_type if moved_word == noun else renamed
    if row[DEPS] != "_":
        row[DEPS] = _enhanced(
            row[DEPS], old_head, row[HEAD], row[DEPREL] if old_type != new_type else None
        )


def _enhanced(links: str, old_head: str, head: str, relation: str | None) -> str:
    """The DEPS column after a move. Relations keep their subtypes, and stay sorted by head."""
    found = set()
    for governor, _, name in (link.partition(":") for link in links.split("|")):
        if governor == old_head:
            _, colon, subtype = name.partition(":")
            subtype = "by" if subtype == "agent" and relation else subtype
            governor, name = head, f"{relation}{colon}{subtype}" if relation else name
        found.add((governor, name))
    ordered = sorted(found, key=lambda link: ([part.zfill(6) for part in link[0].split(".")], link))
    return "|".join(f"{governor}:{name}" for governor, name in ordered)
