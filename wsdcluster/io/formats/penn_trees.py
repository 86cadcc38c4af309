"""Bracketed constituency trees (Penn Treebank, Spanish CESS), converted to dependencies.

    (S (NP-SBJ (PRP We))
       (VP (VBD ate) (NP (NN rice)) (PP (IN with) (NP (NNS forks)))))

Head rules pick the head child of each phrase, and the other children become its dependents. They test
`Sentence.kinds`, a letter for each word's part of speech: N noun, M name, O pronoun, Q number,
$ currency sign, V verb, B participle, X auxiliary, A adjective and P preposition.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from wsdcluster.core.progress import log
from wsdcluster.core.sentence import Sentence, detect_tagset, kinds_of
from wsdcluster.io import encodings
from wsdcluster.io.input_format import Fit, Format, Gives, Input, Sample

MAX_NESTING = 300

_NEVER_CLOSED = "this tree is never closed. Add the missing `)`, or get a whole copy."
_TOO_DEEP = f"this tree nests deeper than {MAX_NESTING} levels. Look for a missing `)`."
_TREE_START = re.compile(r"\s*\(\s*(\(|[^\s()]+\s*\()")
_PART = re.compile(r"[()]|[^\s()]+")
_LEAF_TAG = re.compile(r"\(([^\s()]+) +[^\s()]")
_CATEGORIES = {
    "NP": re.compile(r"(WH)?NP|NX|NML|NAC|sn|grup\.nom"),
    "PP": re.compile(r"(WH)?PP|sp"),
    "VP": re.compile(r"VP|grup\.verb|infinitiu|gerundi"),
    "S": re.compile(r"S"),
}


@dataclass
class _Node:
    """A phrase with `children`, or a leaf whose `atoms` are its word and, in CESS, its lemma.

    `head` is the position of its head word in the sentence.
    """

    label: str = ""
    atoms: list[str] = field(default_factory=list)
    children: list["_Node"] = field(default_factory=list)
    head: int = -1

    @property
    def category(self) -> str:
        phrases = () if self.atoms else _CATEGORIES.items()
        return next((name for name, label in phrases if label.match(self.label)), "")


def _fit(sample: Sample) -> Fit:
    text = " ".join(sample.body)
    is_bracketed = _TREE_START.match(text) and text.count("(") > len(text.split()) / 3
    return Fit.CERTAIN if is_bracketed or sample.source.suffix in (".mrg", ".tbf") else Fit.NONE


def _sentences(found: Input) -> Iterator[Sentence]:
    sample = " ".join(found.sample().lines)
    tags = [tag for tag in _LEAF_TAG.findall(sample) if tag != "-NONE-"]
    tagset = detect_tagset(tags) or ("eagles" if "grup." in sample else "penn")  # CESS has EAGLES.
    # Without NML nodes a noun phrase is flat, and says nothing of which noun modifies which.
    chunks = encodings.chunks(found.source, found.options.encoding, quiet=True)
    has_nml_nodes = any("(NML" in chunk for chunk in chunks)
    for tree in _parse(found):
        leaves: list[_Node] = []
        if _prune(tree, leaves):
            words, tags = [leaf.atoms[0] for leaf in leaves], [leaf.label for leaf in leaves]
            # CESS gives a lemma after the word.
            lemmas = [leaf.atoms[-1] for leaf in leaves] if tagset == "eagles" else []
            sentence = Sentence(
                words, tags, kinds_of(words, tags, tagset), lemmas, [-1] * len(words),
                ["root"] * len(words), nouns_lead=tagset == "eagles",
            )  # fmt: skip
            _attach(tree, sentence)
            for at, head in enumerate(sentence.heads):
                if sentence.relations[at] == "compound" and head > at + 1 and not has_nml_nodes:
                    sentence.relations[at] = "dep"
            yield sentence


def _parse(found: Input) -> Iterator[_Node]:
    open_nodes: list[_Node] = []
    first_line = 0
    # CESS-ESP is distributed with three unbalanced trees, which its users cannot be asked to mend.
    skips_unbalanced = found.source.suffix == ".tbf"

    def unbalanced(problem: str, line: int) -> None:
        if not skips_unbalanced:
            raise found.error(problem, line)
        log.warning("%s, line %d: skipped unbalanced brackets", found.source.name, line)
        open_nodes.clear()

    for number, line in found.lines():
        if not open_nodes and line.lstrip().startswith(("*x*", "#")):
            continue
        if skips_unbalanced and open_nodes and line.rstrip() == "(":
            unbalanced(_NEVER_CLOSED, first_line)
        for part in _PART.findall(line):
            if part == "(":
                first_line = first_line if open_nodes else number
                open_nodes.append(_Node())
                if len(open_nodes) > MAX_NESTING:
                    raise found.error(_TOO_DEEP, first_line)
            elif not open_nodes:
                unbalanced(
                    f"{part!r} stands outside any tree. Check the brackets before it.", number
                )
            elif part == ")":
                node = open_nodes.pop()
                if open_nodes:
                    open_nodes[-1].children.append(node)
                else:
                    yield node
            elif open_nodes[-1].children:
                raise found.error(f"the word {part!r} has no tag. Write it as (TAG word).", number)
            elif open_nodes[-1].label:
                open_nodes[-1].atoms.append(part)
            else:
                open_nodes[-1].label = part
    if open_nodes:
        unbalanced(_NEVER_CLOSED, first_line)


def _prune(node: _Node, leaves: list[_Node]) -> bool:
    """Drop traces and what they leave empty, number the words, and say if anything is left."""
    if node.atoms and not node.children:
        if node.label == "-NONE-" or node.atoms[0].startswith("*0*"):  # CESS's dropped subject.
            return False
        node.head = len(leaves)
        leaves.append(node)
        return True
    node.atoms = []
    node.children = [child for child in node.children if _prune(child, leaves)]
    return bool(node.children)


def _attach(node: _Node, sentence: Sentence) -> None:
    """Fill in the sentence's heads and relations for this subtree."""
    if not node.children:
        return
    for child in node.children:
        _attach(child, sentence)
    head_child = _head_child(node, sentence)
    node.head = head_child.head
    has_object = False
    for child in node.children:
        if child is not head_child:
            relation = _relation(node, child, sentence, has_object)
            has_object |= relation == "obj"
            sentence.heads[child.head], sentence.relations[child.head] = node.head, relation


def _head_child(node: _Node, sentence: Sentence) -> _Node:
    def phrases(category: str) -> list[_Node]:
        return [child for child in node.children if child.category == category]

    def words(kinds: str) -> list[_Node]:
        return [c for c in node.children if c.atoms and sentence.kinds[c.head] in kinds]

    if node.category == "NP":
        nouns = words("NM") if sentence.nouns_lead else words("NM")[::-1]
        ranked = nouns + phrases("NP") + words("QO$")[::-1] + node.children[::-1]
    elif node.category == "PP":
        ranked = phrases("NP") + phrases("PP") + node.children[::-1]
    else:
        ranked = phrases("VP") + words("VBX")[::-1] + phrases("S") + node.children
        if node.label.startswith("QP"):
            ranked = words("Q")[::-1] + ranked
    return ranked[0]


def _relation(parent: _Node, child: _Node, sentence: Sentence, has_object: bool) -> str:
    """The Universal Dependencies relation of a child to the head of its parent."""
    kind, parent_kind = sentence.kinds[child.head], sentence.kinds[parent.head]
    if parent.category == "PP" and kind == "P" and child.head < parent.head:
        return "case"
    if child.category == "PP":
        return "obl" if parent_kind in "VBX" else "nmod"
    if child.category == "NP" and parent_kind in "VBX":
        if re.search("-(SBJ|SUJ)", child.label):
            return "nsubj"
        is_argument = not re.search("-(TMP|ADV|LOC|DIR|MNR|VOC|CC)", child.label)
        if is_argument and child.head > parent.head and not has_object:
            return "obj"
        is_subject = is_argument and parent.category == "S" and child.head < parent.head
        return "nsubj" if is_subject else "dep"
    between = sentence.kinds[child.head : parent.head + 1]
    is_run_of_nouns = bool(between) and not between.strip("NM")
    if parent.category == "NP" and is_run_of_nouns and not sentence.nouns_lead:
        return "compound"
    return "amod" if kind == "A" else "dep"


FORMAT = Format("trees", "bracketed trees", Gives.TREES, _fit, _sentences, unit="sentence")
