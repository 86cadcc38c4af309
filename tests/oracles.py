"""Slow, obvious versions of the kernels, written from the papers' definitions in plain Python."""

import math
from collections import Counter, defaultdict
from itertools import combinations, pairwise


def data_bits(table, rows, columns, uniform=False):
    """-log2 of the likelihood under P(Cn, Cv) P(n | Cn) P(v | Cv). Classes are lists of indices."""
    size, bits = table.sum(), 0.0
    for nouns in rows:
        for verbs in columns:
            joint = table[nouns][:, verbs].sum() / size
            for n in nouns:
                for v in verbs:
                    if table[n, v] and uniform:
                        bits -= table[n, v] * math.log2(joint / len(nouns) / len(verbs))
                    elif table[n, v]:
                        inside = (
                            table[n].sum()
                            / table[nouns].sum()
                            * table[:, v].sum()
                            / table[:, verbs].sum()
                        )
                        bits -= table[n, v] * math.log2(joint * inside)
    return bits


def description_bits(table, rows, columns, uniform=False):
    parameters = len(rows) * len(columns) - 1
    if not uniform:
        parameters += table.shape[0] - len(rows) + table.shape[1] - len(columns)
    return data_bits(table, rows, columns, uniform) + parameters * math.log2(table.sum()) / 2


def joined(classes, first, second):
    return [c + classes[second] if i == first else c for i, c in enumerate(classes) if i != second]


def greedy_merges(table, uniform=False):
    """For each side, the lowest members of the classes merged, while that shortens the description."""
    sides = [[[i] for i in range(size)] for size in table.shape]
    merges = [], []
    while True:
        changed = False
        for side in (0, 1):
            lengths = {}
            for pair in combinations(range(len(sides[side])), 2):
                trial = list(sides)
                trial[side] = joined(sides[side], *pair)
                lengths[pair] = description_bits(table, *trial, uniform)
            noise = 1e-12 * table.sum()
            if lengths and min(lengths.values()) < description_bits(table, *sides, uniform) - noise:
                first, second = next(
                    p for p in lengths if lengths[p] <= min(lengths.values()) + noise
                )
                merges[side].append((sides[side][first][0], sides[side][second][0]))
                sides[side], changed = joined(sides[side], first, second), True
        if not changed:
            return merges, sides


def merged_leaves(tree):
    """A dendrogram's merges, each as the lowest leaves of its two classes."""
    lowest, merges = list(range(tree.leaves)), []
    for left, right in tree.children.tolist():
        merges.append((lowest[left], lowest[right]))
        lowest.append(min(merges[-1]))
    return merges


def pair_counts(text, window=1, ignore_lines=False):
    lines = [text.split()] if ignore_lines else [line.split() for line in text.split("\n")]
    return Counter(
        (words[i], f"+{distance}", words[i + distance])
        for words in lines
        for distance in range(1, window + 1)
        for i in range(len(words) - distance)
    )


def information_nats(pairs):
    """Mutual information times the sample size, for a mapping from pairs to counts."""
    left, right, size = Counter(), Counter(), sum(pairs.values())
    for (a, b), count in pairs.items():
        left[a] += count
        right[b] += count
    return sum(c * math.log(c * size / (left[a] * right[b])) for (a, b), c in pairs.items() if c)


def class_information(text, class_of):
    """With the line ends as a class of their own."""
    lines = (["edge", *map(class_of.get, line.split()), "edge"] for line in text.splitlines())
    return information_nats(Counter(pair for line in lines for pair in pairwise(line)))


def lin_similarities(triples):
    both = Counter()
    for (head, relation, dependent), count in triples.items():
        both[head, relation, dependent] += count
        both[dependent, relation + "-of", head] += count

    def count(*pattern):
        return sum(
            c
            for t, c in both.items()
            if all(p in (None, x) for p, x in zip(pattern, t, strict=True))
        )

    features = defaultdict(dict)
    for (word, relation, other), seen in both.items():
        value = math.log(
            seen
            * count(None, relation, None)
            / (count(word, relation, None) * count(None, relation, other))
        )
        if value > 1e-12:
            features[word][relation, other] = value
    return {
        (a, b): sum(
            features[a][f] + features[b][f] for f in features[a].keys() & features[b].keys()
        )
        / (sum(features[a].values()) + sum(features[b].values()))
        for a in list(features)
        for b in list(features)
        if a != b
    }


def context_merges(text, targets, contexts, smoothed=False):
    lines = [line.split() for line in text.splitlines()]
    frequency = Counter(word for line in lines for word in line)
    beside = Counter(
        (line[i], offset, line[i + offset])
        for line in lines
        for i in range(len(line))
        for offset in (-2, -1, 1, 2)
        if 0 <= i + offset < len(line)
    )

    def vector(members):
        words, values = [targets[m] for m in members], []
        for offset in (-2, -1, 1, 2):
            for context in contexts:
                together = sum(beside[word, offset, context] for word in words)
                scale = frequency.total() / (frequency[context] * sum(frequency[w] for w in words))
                values.append(
                    math.log2(scale * (together + 1) if smoothed else scale * together + 1)
                )
        return [value / math.hypot(*values) for value in values]

    clusters, merges = [[i] for i in range(len(targets))], []
    while len(clusters) > 1:
        vectors = list(map(vector, clusters))
        cosines = {
            (i, j): sum(a * b for a, b in zip(vectors[i], vectors[j], strict=True))
            for i, j in combinations(range(len(clusters)), 2)
        }
        first, second = max(cosines, key=cosines.get)
        merges.append((clusters[first][0], clusters[second][0], cosines[first, second]))
        clusters = joined(clusters, first, second)
    return merges


def all_cuts(tree):
    """Every cut of nested lists of leaves, each as a list of the leaves under its nodes."""
    if not isinstance(tree, list):
        return [[[tree]]]
    below = [[]]
    for child in tree:
        below = [done + cut for done in below for cut in all_cuts(child)]
    return [[[leaf for node in below[0] for leaf in node]], *below]


def cut_bits(cut, counts):
    size = sum(counts.values())
    masses = [(sum(counts.get(leaf, 0) for leaf in node), len(node)) for node in cut]
    data = -sum(mass * math.log2(mass / (size * leaves)) for mass, leaves in masses if mass)
    return data + (len(cut) - 1) / 2 * math.log2(size)
