"""Precision and recall of extraction from tags, against the trees of the Penn Treebank sample."""

from collections import Counter, defaultdict
from dataclasses import replace

from wsdcluster.corpus import patterns, tagger, treebank
from wsdcluster.corpus.sentences import read_sentences
from wsdcluster.formats.options import ReadOptions
from wsdcluster.formats.sentence import Sentence

Triples = Counter[tuple[str, str, str]]


def folded(triples: list[tuple[str, str, str]]) -> Triples:
    return Counter(
        (head.lower(), relation, dependent.lower()) for head, relation, dependent in triples
    )


def score(name: str, trees: list[Sentence], tagged: list[Sentence]) -> None:
    tallies: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for tree, sentence in zip(trees, tagged, strict=True):
        gold, found = folded(treebank.extract(tree).triples), patterns.extract(sentence)
        sure = folded(found.triples)
        for measure, triples in (("gold", gold), ("found", sure), ("right", gold & sure)):
            for (_, relation, _), count in triples.items():
                kind = relation if relation in ("subj", "obj", "compound") else "preposition"
                tallies[kind][measure] += count
        for item in found.ambiguities:
            candidates = folded([item.triple(choice) for choice in range(len(item.heads))])
            if not item.is_compound:  # The treebank leaves longer compounds flat.
                tallies["preposition"].update(groups=1, covered=bool(candidates & gold))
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
    trees = list(read_sentences("nltk:treebank", ReadOptions()))
    score("the treebank's tags", trees, [replace(tree, heads=[]) for tree in trees])
    score("NLTK's tagger", trees, list(tagger.tag((tree.words for tree in trees), workers=2)))


if __name__ == "__main__":
    main()
