"""The classes of a word's collocates, and the classes of nouns that the word selects in each slot.

The selected classes are Li and Abe's tree cut: the level of WordNet, or of a tree of classes, that
describes the slot's nouns in the fewest bits. They are ranked by Resnik's selectional association,
P(class | slot) log2 lift, where the lift is that probability over P(class | relation).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import (
    ADJECTIVE,
    ADVERB,
    COORDINATION,
    INDIRECT_OBJECT,
    OBJECT,
    SUBJECT,
)
from wsdcluster.core.sparse_table import Table
from wsdcluster.core.word_table import WordTable
from wsdcluster.errors import SettingError
from wsdcluster.sketches.scores import Row, by_slot, slot_of
from wsdcluster.sketches.triple_index import TripleIndex
from wsdcluster.tables.given_tables import open_table
from wsdcluster.tables.hierarchy import Hierarchy
from wsdcluster.tables.tree_cut import CutTree
from wsdcluster.tables.wordnet import TOPICS, find_wordnet, missing_wordnet

FIND_WORDNET = "auto"
_WORDS_IN_A_NAME = 3  # A class of a table is named by its commonest words.
_MEMBERS_SHOWN = 5
_OF_MODIFIERS = (ADJECTIVE, ADVERB, COORDINATION)  # Their dependents need not be nouns.
_UNDER_VERBS = (SUBJECT, OBJECT, INDIRECT_OBJECT, ADVERB)


@dataclass
class Classes:
    """A tree over nouns.

    Attributes:
        numbers: Gives the id in the tree's hierarchy of each of some words, or -1.
        class_of: Gives the name of the class of a row's collocate, or None.
    """

    tree: CutTree
    numbers: Callable[[list[str]], np.ndarray]
    class_of: Callable[[Row], str | None]

    @classmethod
    def of_table(cls, given: Any) -> "Classes":
        """Of a 2D-Clustering, collocates that are heads get the classes of heads."""
        opened = open_table(given)
        if opened.kind != "classes" or len(opened.parts) > 2:
            raise SettingError(
                f"{opened.name} is not one set of word classes. Give one from `cluster`."
            )
        heads: Any = opened.parts[0]
        dependents: Any = opened.parts[-1]
        names = {
            table: ["/".join(words[:_WORDS_IN_A_NAME]) for words in table.members()]
            for table in opened.parts
            if hasattr(table, "members")
        }

        def class_of(row: Row) -> str | None:
            table = heads if row["side"] == "head" else dependents
            (at,) = _rows_in(table, [row["collocate"]])
            return names[table][table.class_ids[at]] if at >= 0 else None

        tree = CutTree(Hierarchy.from_classes(dependents), undivided=dependents.tree.leaves)
        return cls(tree, lambda words: _rows_in(dependents, words), class_of)

    @classmethod
    def of_wordnet(cls, path: str) -> "Classes":
        """A collocate's class is the topic of its commonest sense, such as noun.food."""
        wordnet = find_wordnet(None if path == FIND_WORDNET else path)
        if wordnet is None:
            raise missing_wordnet("a sketch with --wordnet")

        def numbers(words: list[str], kind: str = "N") -> np.ndarray:
            return wordnet.hierarchies[kind].words.positions(word.lower() for word in words)

        def class_of(row: Row) -> str | None:
            relation, side = row["relation"], row["side"]
            if side == "dependent" and relation in (ADJECTIVE, ADVERB):
                return None
            for kind in "V" if side == "head" and relation in _UNDER_VERBS else "NV":
                word = torch.from_numpy(numbers([row["collocate"]], kind))
                if len(nodes := wordnet.hierarchies[kind].senses(word)[1]):
                    return TOPICS.get(int(wordnet.topics[kind][nodes[0]]))
            return None

        return cls(CutTree(wordnet.nouns), numbers, class_of)

    def selected(self, index: TripleIndex, rows: list[Row], top_k: int) -> list[Row]:
        """For each slot of nouns among all the `rows` of a word, its `top_k` classes."""
        in_tree = self.numbers(index.words.items)
        selected = []
        for own in by_slot(rows):
            relation, side = own[0]["relation"], own[0]["side"]
            if side == "dependent" and relation not in _OF_MODIFIERS:
                of_relation = index.relation == index.relations.id(relation)
                overall = self._fillers(
                    in_tree[index.word_of[index.dependent[of_relation]]], index.values[of_relation]
                )
                words = in_tree[index.words.positions(row["collocate"] for row in own)]
                classes = self._cut(
                    self._fillers(words, np.array([x["count"] for x in own])), overall
                )
                selected += [dict(slot_of(own[0])) | x for x in classes[:top_k]]
        return selected

    def _fillers(self, words: np.ndarray, counts: np.ndarray) -> Table:
        """[1, words of the tree]"""
        columns, values = torch.from_numpy(words), torch.from_numpy(counts.astype(np.float64))
        return Table.of(
            torch.zeros_like(columns), columns, values, (1, len(self.tree.hierarchy.words))
        )

    def _cut(self, fillers: Table, overall: Table) -> list[Row]:
        if not len(fillers.values):
            return []
        hierarchy, nodes = self.tree.hierarchy, self.tree.cuts(fillers)[0].columns
        word, node, share = self.tree.under(nodes, fillers)
        _, overall_node, overall_share = self.tree.under(nodes, overall)
        counts = kernels.sum_into(node, share, len(nodes))
        probability = counts / fillers.total
        lift = probability / (
            kernels.sum_into(overall_node, overall_share, len(nodes)) / overall.total
        )
        members: list[dict[str, float]] = [{} for _ in nodes]
        for at, number, count in zip(node.tolist(), word.tolist(), share.tolist(), strict=True):
            name = hierarchy.words[number]
            members[at][name] = members[at].get(name, 0) + count
        rows = []
        ranked = (-probability * lift.log2()).argsort(stable=True).tolist()
        for at in (at for at in ranked if nodes[at] != hierarchy.root):  # That is no preference.
            commonest = sorted(members[at], key=members[at].__getitem__, reverse=True)
            is_one_sense = int(nodes[at]) >= len(hierarchy)
            rows.append(
                {
                    "class": commonest[0] if is_one_sense else hierarchy.names[int(nodes[at])],
                    "count": float(counts[at]),
                    "probability": float(probability[at]),
                    "lift": float(lift[at]),
                    "words": " ".join(commonest[:_MEMBERS_SHOWN]),
                }
            )
        return rows


def _rows_in(table: WordTable, words: list[str]) -> np.ndarray:
    return table.known_spelling().find(table.words, words)
