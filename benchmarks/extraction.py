"""Precision and recall of extraction from tags, against the trees of the Penn Treebank sample."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from wsdcluster.core.ambiguity import COMPOUND, OBJECT, SUBJECT
from wsdcluster.io.detection import detected
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.annotation import Annotator
from wsdcluster.text.reader import sentences_in
from wsdcluster.text.tag_patterns import AS_HEAD, AS_OBJECT, AS_SUBJECT, IN_COMPOUND, Links
from wsdcluster.text.tree_links import papers_links

NAMED = {AS_SUBJECT: SUBJECT, AS_OBJECT: OBJECT, IN_COMPOUND: COMPOUND}

Triple = tuple[str, str, str]


def candidates_of(passage: Annotated, links: Links) -> Iterator[list[tuple[int, Triple]]]:
    """Each link's candidates, with the number of their sentence."""
    words = [word.lower() for sentence in passage.sentences for word in sentence.words]
    sentence = [number for number, each in enumerate(passage.sentences) for _ in each.words]
    heads = np.split(links.heads, np.cumsum(links.sizes))
    for at, relation, own in zip(links.dependent, links.relation, heads, strict=False):
        if relation != AS_HEAD:
            name = NAMED.get(relation) or words[relation]
            yield [(sentence[at], (words[head], name, words[at])) for head in own]


def score(
    name: str, gold: Counter[tuple[int, Triple]], passage: Annotated, annotator: Annotator
) -> None:
    tallies: defaultdict[str, Counter[str]] = defaultdict(Counter)
    links = list(candidates_of(passage, annotator.links(passage)))
    sure = Counter(candidates[0] for candidates in links if len(candidates) == 1)
    for measure, triples in (("gold", gold), ("found", sure), ("right", gold & sure)):
        for (_, (_, relation, _)), count in triples.items():
            tallies[relation if relation in NAMED.values() else "preposition"][measure] += count
    for candidates in links:
        _, (_, relation, _) = candidates[0]
        if len(candidates) > 1 and relation != COMPOUND:  # The treebank leaves those flat.
            tallies["preposition"].update(groups=1, covered=any(c in gold for c in candidates))
    print(name)
    for kind, tally in sorted(tallies.items()):
        right, covered = tally["right"], tally["covered"]
        print(
            f"  {kind}: precision {right / tally['found']:.3f}, recall {right / tally['gold']:.3f}"
        )
        if tally["groups"]:
            print(
                f"    {covered / tally['groups']:.3f} of {tally['groups']} groups hold the right head"
            )
            print(f"    recall with the groups {(right + covered) / tally['gold']:.3f}")


def main() -> None:
    options = ReadOptions()
    annotator = Annotator(options)
    trees = list(sentences_in(detected("nltk:treebank", options)))
    tagged = Annotated.of(trees)
    gold = Counter(only for (only,) in candidates_of(tagged, papers_links(tagged)))
    score("the treebank's tags", gold, tagged, annotator)
    score("NLTK's tagger", gold, annotator.tagged(tagged.without_tags()), annotator)


if __name__ == "__main__":
    main()
