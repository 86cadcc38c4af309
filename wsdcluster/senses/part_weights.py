"""How much each part of an occurrence's description weighs. `context_features` has the parts."""

from dataclasses import dataclass

from wsdcluster.runtime.storage import Storable

OFFSETS = -2, -1, 0, 1, 2  # From the occurrence.
_NONE = (0.0,) * len(OFFSETS)


@dataclass(frozen=True)
class PartWeights(Storable):
    """A part of weight 0 is left out. The tuples have a weight for each of `OFFSETS`.

    Attributes:
        vectors: The vector of the word at an offset.
        words: That word itself.
        classes: Its classes.
        near: The mean vector of the nearest words.
        context: The mean vector of the whole context.
        topic: The same with topical vectors.
        bag: The context's words, by their rarity among the contexts.
        links: The occurrence's arcs, if the text is parsed.
        encoder: The encoder's output.
        usage_point: For a classifier, the occurrence's point in the `UsageSpace`.
        graph_point: The same in the `OccurrenceGraph`.
        half_weight_rank: In a mean, the word of this frequency rank counts half, and commoner ones less.
        distance_exponent: In the whole context's mean, a word counts as its distance to minus this.
        ranks_bag: Whether common words count less in the bag too.
    """

    vectors: tuple[float, ...] = _NONE
    words: tuple[float, ...] = _NONE
    classes: tuple[float, ...] = _NONE
    near: float = 0
    context: float = 0
    topic: float = 0
    bag: float = 0
    links: float = 0
    encoder: float = 0
    usage_point: float = 0
    graph_point: float = 0
    half_weight_rank: int = 300
    distance_exponent: float = 0.25
    ranks_bag: bool = True


# For the graph, which is to follow meaning, and not the phrases that a word stands in.
FOR_GRAPH = PartWeights(
    vectors=(0, 0.45, 0, 0.45, 0), near=0.55, context=0.75, topic=1, bag=1.4, links=0.4, encoder=2
)
FOR_CLASSIFIER = PartWeights(
    vectors=(0.4, 0.8, 0.4, 0.8, 0.4),
    words=(0.15, 0.35, 0.3, 0.35, 0.15),
    classes=(0.12, 0.25, 0, 0.25, 0.12),
    near=0.9,
    context=1,
    topic=0.7,
    bag=0.7,
    links=0.8,
    encoder=1.9,
    usage_point=0.9,
    graph_point=0.75,
)
UP_TO_FORMAT_4 = PartWeights(
    vectors=(0.3, 0.6, 0.3, 0.6, 0.3),
    words=(0.15, 0.3, 0.3, 0.3, 0.15),
    classes=(0.12, 0.25, 0, 0.25, 0.12),
    near=0.7,
    context=1.1,
    bag=0.4,
    encoder=1.5,
    usage_point=1,
    half_weight_rank=100,
    distance_exponent=0.5,
    ranks_bag=False,
)
