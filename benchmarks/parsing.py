"""The parser on raw text: its trees against a treebank's, and its speed beside spaCy's small parser.

The trees are scored and validated by the tools of Universal Dependencies: `pip install udtools`. To compare
the speed, install spaCy's `en_core_web_sm`, here or for the interpreter that `--spacy-python` names.
"""

import argparse
import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

from common import Finished, parser, process

SHOWN = "Sentences", "Words", "UPOS", "Lemmas", "UAS", "LAS"
SPACY_LINES = 2000  # It is timed on the start of the text, once its model is loaded.
SPACY = """
import sys, time, spacy
nlp, lines = spacy.load("en_core_web_sm", exclude=["ner"]), open(sys.argv[1]).read().splitlines()
start = time.perf_counter()
words = sum(not word.is_space for doc in nlp.pipe(lines) for word in doc)
print(words / (time.perf_counter() - start))
"""


def unpacked(path: Path) -> str:
    return (
        gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    ).decode()


def running_text(treebank: str) -> str:
    """A paragraph on each line. In a treebank without paragraphs, ten sentences make one."""
    has_paragraphs, parts, sentences = "\n# newpar" in treebank, [], 0
    for line in treebank.splitlines():
        if line.startswith(("# newpar", "# newdoc")):
            parts.append("\n")
        elif line.startswith("# text = "):
            sentences += 1
            parts += (
                line.removeprefix("# text = "),
                " " if has_paragraphs or sentences % 10 else "\n",
            )
    return "\n".join(filter(None, map(str.strip, "".join(parts).split("\n")))) + "\n"


def run(command: str, *paths: Path, checkout: Path | None = None) -> Finished:
    model, text, output = paths
    words = sys.executable, "-P", "-m", "wsdcluster", command, model, text, "-o", output
    environment = {"PYTHONPATH": str(checkout)} if checkout else {}
    return process([*words, "--device", "cpu", "--threads", 1], **environment)


def accuracy(model: Path, treebank: Path, language: str, folder: Path) -> None:
    from udtools.udeval import evaluate, load_conllu_file

    gold, text, output = folder / "gold.conllu", folder / "text.txt", folder / "parsed.conllu"
    gold.write_text(unpacked(treebank))
    text.write_text(running_text(gold.read_text()))
    for name, source in (("CoNLL-U", gold), ("raw text", text)):
        run("parse", model, source, output)
        validator = sys.executable, "-m", "udtools.cli", "--lang", language, "--level", "2", output
        verdict = subprocess.run(validator, capture_output=True, text=True).stderr.strip()
        print(f"  the validator, on the parse of {name}: {verdict}")
    scores = evaluate(load_conllu_file(str(gold)), load_conllu_file(str(output)))
    print("  F1 from raw text:", ", ".join(f"{key} {100 * scores[key].f1:.2f}" for key in SHOWN))


def speed(arguments: argparse.Namespace, folder: Path) -> None:
    lines = unpacked(arguments.data / "text/reuters.txt.gz").splitlines(keepends=True)
    text, start, output = folder / "text.txt", folder / "start.txt", folder / "output"
    text.write_text("".join(lines[: arguments.lines]))
    start.write_text("".join(lines[:SPACY_LINES]))
    spacy_speed = float(
        process([arguments.spacy_python, "-c", SPACY, start], OMP_NUM_THREADS="1").output
    )
    print(f"spaCy: {spacy_speed:,.0f} words a second")
    runs: list[tuple] = [
        ("parse", arguments.models[0], None),
        ("attach", arguments.models[0], None),
    ]
    runs += [("attach", *arguments.earlier)] if arguments.earlier else []
    for command, model, checkout in runs:
        done = run(command, model, text, output, checkout=checkout)
        with output.open() as rows:
            ours = sum(row.partition("\t")[0].isdigit() for row in rows) / done.seconds
        print(
            f"{command}, {model.name}: {ours:,.0f} words a second, {ours / spacy_speed:.1f} times "
            f"spaCy's, {done.gigabytes:.2f} GB"
        )


def main() -> None:
    options = parser(__doc__)
    options.add_argument("models", nargs="+", type=Path, help="the first is also timed")
    options.add_argument("--treebank", default="ud/en_ewt-ud-test.conllu.gz")
    options.add_argument("--language", default="en")
    options.add_argument("--only", choices=["accuracy", "speed"])
    options.add_argument("--lines", type=int, help="time only this many lines of Reuters")
    options.add_argument("--spacy-python", default=sys.executable)
    options.add_argument(
        "--earlier", nargs=2, type=Path, metavar=("MODEL", "CHECKOUT"), help="time its `attach` too"
    )
    arguments = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for model in arguments.models if arguments.only != "speed" else ():
            print(model.name)
            accuracy(model, arguments.data / arguments.treebank, arguments.language, Path(folder))
        if arguments.only != "accuracy":
            speed(arguments, Path(folder))


if __name__ == "__main__":
    main()
