"""F1 of the sentence ends inside paragraphs, on a treebank as running text.

An end is known by the number of characters before it that are not white space.
"""

from collections.abc import Iterable
from itertools import accumulate

from common import parser
from parsing import running_text, unpacked

from wsdcluster.io.detection import detected
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import text_source
from wsdcluster.text.first_rules import options_of_model
from wsdcluster.text.prose_rules import rules_for
from wsdcluster.text.reader import Reader


def ends(texts: Iterable[str]) -> set[int]:
    return set(accumulate(len("".join(text.split())) for text in texts))


def our_sentences(text: str, options: ReadOptions) -> list[str]:
    (found,) = detected(text_source(text, format="text"), options)
    reader = Reader(rules_for([found], options), splits_all=True, with_offsets=True)
    return [x.text for batch in reader.batches([found]) for x in reader.sentences(batch)]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--treebank", default="ud/en_ewt-ud-dev.conllu.gz")
    options.add_argument("--language", default="en")
    arguments = options.parse_args()
    treebank = unpacked(arguments.data / arguments.treebank)
    text, prefix = running_text(treebank), "# text = "
    sentences = (
        line.removeprefix(prefix) for line in treebank.splitlines() if line.startswith(prefix)
    )
    of_paragraphs = ends(text.split("\n"))
    gold = ends(sentences) - of_paragraphs
    for version in (1, 2):
        reading = options_of_model(version, language=arguments.language)
        found = ends(our_sentences(text, reading)) - of_paragraphs
        right = len(gold & found)
        print(
            f"tokeniser {version}: F1 {2 * right / (len(gold) + len(found)):.3f}, "
            f"precision {right / len(found):.3f}, recall {right / len(gold):.3f}"
        )


if __name__ == "__main__":
    main()
