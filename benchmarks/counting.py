"""Counting, tagging and extraction on real text, each beside a yardstick from the same run."""

import gzip
import tempfile
from pathlib import Path

import torch
from common import add_news, first_lines, parser, process, timed, wsdcluster
from nltk.tag import PerceptronTagger

from wsdcluster.core.sentence import Sentence
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.text.annotated import Annotated
from wsdcluster.text.annotation import Annotator
from wsdcluster.text.reader import tokenize


def tagging(text: Path, device: str) -> None:
    """On one thread, from lists of words, with the weights already loaded."""
    torch.set_num_threads(1)
    with gzip.open(text, "rt") as file:
        sentences = [Sentence(words) for line in file for words in tokenize(line)]
    annotator, nltk_tagger = Annotator(ReadOptions(device=device)), PerceptronTagger()
    annotator.tagged(Annotated.of(sentences[:1]))
    seconds, tagged = timed(lambda: annotator.tagged(Annotated.of(sentences)))
    slow, theirs = timed(lambda: [tag for s in sentences for _, tag in nltk_tagger.tag(s.words)])
    ours = tagged.strings.spelled(tagged.tags)
    different = sum(a != b for a, b in zip(ours, theirs, strict=True))
    print(
        f"tagging {len(theirs):,} tokens: {seconds:.1f} s, NLTK {slow:.0f} s, "
        f"{slow / seconds:.0f} times; {different} tags differ"
    )


def main() -> None:
    options = parser(__doc__)
    add_news(options)
    options.add_argument("--news-json", type=Path, help="the news corpus's folder of JSON files")
    arguments = options.parse_args()
    reuters = arguments.data / "text/reuters.txt.gz"
    with tempfile.TemporaryDirectory() as folder:
        counts, model = Path(folder, "counts"), Path(folder, "model")
        for share in (0.25, 1) if arguments.news else ():
            text = first_lines(arguments.news, share, folder)
            plain, done = (
                process(["wc", "-w", text]),
                wsdcluster(arguments, "count", text, "-o", counts),
            )
            tokens = int(plain.output.split()[0])
            print(
                f"counting {tokens:,} tokens: {done.seconds:.1f} s, {done.gigabytes:.2f} GB, "
                f"{tokens / done.seconds / 1e6:.1f}M a second, {done.seconds / plain.seconds:.1f} times wc -w"
            )
        corpora = {"Reuters": [reuters]}
        if arguments.news_json:
            corpora["news"] = [arguments.news_json, "--text-field", "content_original"]
        for name, given in corpora.items():
            done = wsdcluster(arguments, "count", *given, "--extract", "-o", counts)
            print(f"extracting {name}: {done.seconds:.1f} s, {done.gigabytes:.2f} GB")
            done = wsdcluster(arguments, "train", "--corpus", counts, "-o", model)
            print(f"association on {name}: {done.seconds:.1f} s, {done.gigabytes:.2f} GB")
    tagging(reuters, arguments.device)


if __name__ == "__main__":
    main()
