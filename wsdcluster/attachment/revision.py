"""Revising a parser's PP heads. Its choice counts as evidence, and its tree stays a tree."""

from collections import defaultdict
from dataclasses import replace

from wsdcluster.attachment.decoding import cross, decode
from wsdcluster.data.sentence import Sentence
from wsdcluster.io.export.conllu_blocks import DEPREL, DEPS, HEAD, ID, Block
from wsdcluster.text import pps
from wsdcluster.text.pps import PP, ScoredPP

# Chosen on spaCy's parses of the EWT development set.
_PARSER_ODDS, _DOUBT, _CROSSING = 3.0, 0.02, 0.1
_FUNCTION_WORDS = ("aux", "auxpass", "case", "cc", "cop", "det", "goeswith", "mark", "punct")
_PARTS_OF_A_NAME = ("compound", "fixed", "flat", "nn")


def parsers_phrases(tree: Sentence) -> list[PP]:
    """One for each noun, by the preposition nearest to it."""
    found = sorted(pps.in_tree(tree), key=lambda pp: -abs(pp.noun - pp.preposition))
    kept = {
        pp.noun: pp for pp in found if pp.head is not None and tree.kinds[pp.preposition] != "G"
    }
    return sorted(kept.values(), key=lambda pp: pp.noun)


def revised(
    tree: Sentence, phrases: list[ScoredPP], doubt: float = 1.0
) -> dict[int, tuple[int, float]]:
    """For each phrase's noun: its head and the probability. `doubt` raises the parser's weight."""
    links = [relation.partition(":")[0] for relation in tree.relations]
    kept = {phrase.noun: tree.heads[phrase.noun] for phrase in phrases}
    parents = {at: head for at, head in enumerate(tree.heads) if at not in kept}
    firm = [(at, head) for at, head in parents.items() if head >= 0]
    if tree.was_converted:  # Other schemes hang punctuation more or less anywhere.
        firm = [(at, head) for at, head in firm if links[at] != "punct"]

    def weighed(phrase: ScoredPP) -> ScoredPP:
        noun, theirs = phrase.noun, kept[phrase.noun]
        weights: defaultdict[int, float] = defaultdict(float, {theirs: _DOUBT})
        for head, probability in phrase.heads.items():
            # "No head" is what a predicate gets, and the parser's scheme may give it the verb.
            head = theirs if head in (noun, theirs) else _whole(tree, links, head)
            if head == theirs:
                weights[head] += probability
            elif head != noun and links[head] not in _FUNCTION_WORDS:
                crossed = [links[link[0]] for link in firm if cross((noun, head), link)]
                if "punct" not in crossed:  # Universal Dependencies forbids that.
                    weights[head] += probability * (_CROSSING if crossed else 1)
        weights[theirs] *= _PARSER_ODDS * doubt
        total = sum(weights.values())
        return replace(phrase, heads={head: weight / total for head, weight in weights.items()})

    return dict(zip(kept, decode(list(map(weighed, phrases)), parents, kept), strict=True))


def _whole(tree: Sentence, links: list[str], word: int) -> int:
    """Schemes differ on which word heads a name, so the parser's own is taken."""
    return tree.heads[word] if links[word] in _PARTS_OF_A_NAME and tree.heads[word] >= 0 else word


def rewrite(block: Block, tree: Sentence, noun: int, head: int, probability: float) -> None:
    """Move one phrase, in the file's own scheme, and note it in MISC."""
    link, position = noun, {row[ID]: at for at, row in enumerate(block.words)}
    # Where a preposition heads its noun, it is the preposition that moves.
    for _ in block.words:
        above = position.get(block.words[link][HEAD])
        if above is None or tree.heads[above] != noun or tree.relations[above] != "case":
            break
        link = above
    row, has_moved = block.words[link], head != tree.heads[noun]
    block.note(link, "PPProb", f"{probability:.3f}")
    block.note(link, "PPWas", row[HEAD] if has_moved else None)
    if not has_moved:
        return
    old_head, old_relation = row[HEAD], row[DEPREL]
    was, now = (pps.relation_to(tree.kinds[at]) for at in (tree.heads[noun], head))
    was = old_relation.partition(":")[0] if link == noun else was
    row[HEAD] = block.words[head][ID]
    if was != now:
        row[DEPREL] = now if link == noun else _renamed(old_relation, now)
    if row[DEPS] != "_":
        row[DEPS] = _enhanced(row[DEPS], old_head, row[HEAD], row[DEPREL] if was != now else None)


def _renamed(relation: str, universal: str) -> str:
    """spaCy says `prep` whatever the head. CoNLL-2009 tells the two apart."""
    if relation.isupper():
        return "NMOD" if universal == "nmod" else "ADV"
    return "prep"


def _enhanced(links: str, old_head: str, head: str, relation: str | None) -> str:
    """The enhanced graph follows, with its subtype, and stays in the order of its heads."""
    found = set()
    for governor, _, name in (link.partition(":") for link in links.split("|")):
        if governor == old_head:
            _, colon, subtype = name.partition(":")
            subtype = "by" if subtype == "agent" and relation else subtype
            governor, name = head, f"{relation}{colon}{subtype}" if relation else name
        found.add((governor, name))
    ordered = sorted(found, key=lambda link: ([part.zfill(6) for part in link[0].split(".")], link))
    return "|".join(f"{governor}:{name}" for governor, name in ordered)
