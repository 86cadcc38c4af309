"""Revising the PP heads of a parsed sentence.

The parser's choice is weighed with the model's probabilities, and the tree stays a tree. Words are
positions in the sentence. Trees are held as in Universal Dependencies, where a preposition depends
on its noun, and `rewrite` converts a change back to the file's own annotation scheme.
"""

from collections import defaultdict
from dataclasses import replace

from wsdcluster.attachment.decoding import cross, decode
from wsdcluster.data.sentence import Sentence
from wsdcluster.io.conll_blocks import DEPREL, DEPS, HEAD, ID
from wsdcluster.io.dependency_schemes import is_predicate_of, moved_preposition_link
from wsdcluster.io.export.conllu_writer import set_note
from wsdcluster.text import pps
from wsdcluster.text.pps import ScoredPP

# Chosen on spaCy's parses of the English Web Treebank's development set.
_PARSER_ODDS = 3.0  # Multiplies the probability of the parser's head.
_PARSER_FLOOR = 0.02  # Is added to that probability first, since the model may give it none.
_CROSSING_FACTOR = 0.1  # Multiplies the probability of a head whose link would cross another.
_FUNCTION_WORDS = ("aux", "auxpass", "case", "cc", "cop", "det", "goeswith", "mark", "punct")
_PARTS_OF_A_NAME = ("compound", "fixed", "flat", "nn")


def revised(
    tree: Sentence, phrases: list[ScoredPP], parser_factor: float = 1.0
) -> dict[int, tuple[int, float]]:
    """Each PP's head and its probability, by noun. `parser_factor` raises the parser's weight."""
    relations = [relation.partition(":")[0] for relation in tree.relations]
    parser_heads = {phrase.noun: tree.heads[phrase.noun] for phrase in phrases}
    parents = {at: head for at, head in enumerate(tree.heads) if at not in parser_heads}
    fixed_links = [(at, head) for at, head in parents.items() if head >= 0]
    if tree.was_converted:  # Other schemes hang punctuation more or less anywhere.
        fixed_links = [(at, head) for at, head in fixed_links if relations[at] != "punct"]

    def weighed(phrase: ScoredPP) -> ScoredPP:
        noun, parser_head = phrase.noun, parser_heads[phrase.noun]
        weights: defaultdict[int, float] = defaultdict(float, {parser_head: _PARSER_FLOOR})
        for head, probability in phrase.heads.items():
            # "No head" is what a predicate gets, and the parser's scheme may give it the verb.
            is_same = head in (noun, parser_head) or is_predicate_of(tree, head, parser_head)
            head = parser_head if is_same else _head_of_name(tree, relations, head)
            if head == parser_head:
                weights[head] += probability
            elif head != noun and relations[head] not in _FUNCTION_WORDS:
                crossed = [relations[link[0]] for link in fixed_links if cross((noun, head), link)]
                if "punct" not in crossed:  # Universal Dependencies forbids that.
                    weights[head] += probability * (_CROSSING_FACTOR if crossed else 1)
        weights[parser_head] *= _PARSER_ODDS * parser_factor
        total = sum(weights.values())
        return replace(phrase, heads={head: weight / total for head, weight in weights.items()})

    return dict(
        zip(parser_heads, decode(list(map(weighed, phrases)), parents, parser_heads), strict=True)
    )


def _head_of_name(tree: Sentence, relations: list[str], word: int) -> int:
    """The parser's head of the name that a word is part of, since schemes differ on which it is."""
    return (
        tree.heads[word] if relations[word] in _PARTS_OF_A_NAME and tree.heads[word] >= 0 else word
    )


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
