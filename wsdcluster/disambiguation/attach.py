"""The `attach` pipeline: read any input, tag it, link its PPs and compounds, and write the links.

Input streams through a batch of sentences at a time. Each sentence comes out as an `Attached`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from wsdcluster.core.ambiguity import COMPOUND
from wsdcluster.core.progress import log, progress
from wsdcluster.core.sentence import Sentence
from wsdcluster.disambiguation.linking import Linker
from wsdcluster.errors import InputError
from wsdcluster.io.conllu_writer import LINK_NOTES, add_rows, are_universal, set_note
from wsdcluster.io.detection import announce
from wsdcluster.io.formats.conllu import DEPREL, DEPS, HEAD, ID, UPOS, XPOS
from wsdcluster.io.formats.dependency_schemes import moved_preposition_link
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Inputs
from wsdcluster.parser.parsed import Attached, Link, SentenceBatch
from wsdcluster.text import pps
from wsdcluster.text.annotation import Annotator, running_text
from wsdcluster.text.pps import PPCensus
from wsdcluster.text.reader import IsWanted


@dataclass
class _BatchLemmas:
    """Only some outputs need lemmas. When the first is asked for, all of a batch's are found."""

    lemmas_of: Callable[[Sequence[Sentence]], list[list[str]]]
    sentences: list[Sentence]

    def of(self, at: int) -> list[str]:
        return self._all[at]

    @cached_property
    def _all(self) -> list[list[str]]:
        return self.lemmas_of(self.sentences)


def attached(
    linker: Linker, inputs: Inputs, options: ReadOptions, is_wanted: IsWanted | None = None
) -> Iterator[SentenceBatch[Attached]]:
    """The sentences of the inputs with their links, in order."""
    found, census = running_text(inputs, options, "attach"), PPCensus()

    def numbered(linked: list[tuple[Sentence, list[Link]]], first: int) -> Iterator[Attached]:
        lemmas = (
            _BatchLemmas(linker.lemmas_of, [x for x, _ in linked]) if linker.lemmas_of else None
        )
        for at, (sentence, links) in enumerate(linked):
            own = partial(lemmas.of, at) if lemmas else None
            yield Attached(sentence, _written(sentence, links, first + at), own)

    with progress("Attaching", unit="sentences") as advance:
        for sentences in Annotator.of(found, options, linker.tagger).sentence_batches(
            found, is_wanted
        ):
            parsed = next((sentence for sentence in sentences if sentence.heads), None)
            if linker.score_pps is None and parsed:
                raise InputError(
                    "has trees, in which only PPs are revised, and this model brackets compounds. "
                    "Give a PP model, or pass --ignore-trees.",
                    parsed.document,
                )
            linked = list(zip(sentences, linker(sentences), strict=True))
            for sentence, links in linked:
                census.add(sentence, sum(link.phrase is not None for link in links))
            yield SentenceBatch(len(linked), partial(numbered, linked))
            advance(census.sentences)
    announce(found)
    if linker.score_pps and (problem := census.problem()):
        log.warning("%s", problem)


def _written(sentence: Sentence, links: list[Link], number: int) -> list[Link]:
    """Write the links into the sentence's rows, and return them. `number` is its id, if it has none.

    In a parsed sentence, the parser's links from those nouns' prepositions are returned as well.
    """
    if not sentence.rows:
        add_rows(sentence, number)
    elif not sentence.heads:
        _clear(sentence)
    if sentence.heads:
        for link in links:
            rewrite(sentence, link.dependent, link.head, link.probability or 0)
        nouns = {link.dependent for link in links}
        tree = enumerate(zip(sentence.heads, sentence.relations, strict=True))
        cases = [
            Link(at, head, name) for at, (head, name) in tree if name == "case" and head in nouns
        ]
        return sorted(cases + links, key=lambda link: link.dependent)
    for link in links:
        row = sentence.word_rows[link.dependent]
        row[HEAD], row[DEPREL] = sentence.word_rows[link.head][ID], link.relation
        if link.probability is not None:
            key = "CompoundProb" if link.relation == COMPOUND else "PPProb"
            set_note(row, key, f"{link.probability:.3f}")
    return links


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
