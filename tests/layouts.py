"""One content in every input format, at any length. Each writer gives a file's name and its bytes."""

import csv
import io
import json
import random
from collections import Counter
from itertools import pairwise

import numpy as np

NOUNS = "cook sailor nurse tailor lamp kettle ladder fence letter window".split()
VERBS = "lifted washed mended found sold".split()
PREPOSITIONS = "with near under in".split()
TAGS = {"the": "DT", ".": "."} | dict.fromkeys(NOUNS, "NN") | dict.fromkeys(VERBS, "VBD")
TAGS |= dict.fromkeys(PREPOSITIONS, "IN")


def sentences(count, seed=0, same_length=False):
    draw, found = random.Random(seed), []
    for _ in range(count):
        words = ["the", draw.choice(NOUNS), draw.choice(VERBS), "the", draw.choice(NOUNS)]
        for _ in range(1 if same_length else draw.randrange(3)):
            words += [draw.choice(PREPOSITIONS), "the", draw.choice(NOUNS)]
        found.append([*words, "."])
    return found


def word_pairs(text):
    return Counter((a, "+1", b) for words in text for a, b in pairwise(words))


def counted(counts):
    return Counter(
        {(row["head"], row["relation"], row["dependent"]): row["count"] for row in counts.rows()}
    )


def _each(layout, before="", after=""):
    """A writer from a function of a sentence's number and its words."""
    return lambda text: (
        before + "".join(layout(n, words) for n, words in enumerate(text, 1)) + after
    ).encode()


def _line(template, **around):
    return _each(lambda n, words: template.format(n=n, text=" ".join(words)), **around)


def _tagged(template, **around):
    def layout(n, words):
        return "".join(
            template.format(n=at, word=w, tag=TAGS[w], head=at - 1) for at, w in enumerate(words, 1)
        )

    return _each(
        lambda n, words: around.get("opening", "") + layout(n, words) + around.get("closing", "\n")
    )


def _records(text):
    return [{"id": n, "text": " ".join(words)} for n, words in enumerate(text, 1)]


def _csv(text):
    stream = io.StringIO()
    csv.writer(stream).writerows([("id", "text"), *(row.values() for row in _records(text))])
    return stream.getvalue().encode()


def _parquet(text):
    import pyarrow.parquet

    stream = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(_records(text)), stream)
    return stream.getvalue()


def arrow(table, is_file=False):
    import pyarrow

    stream = io.BytesIO()
    with (pyarrow.ipc.new_file if is_file else pyarrow.ipc.new_stream)(
        stream, table.schema
    ) as writer:
        writer.write_table(table)
    return stream.getvalue()


def _arrow(text):
    import pyarrow

    return arrow(pyarrow.Table.from_pylist(_records(text)))


def workbook(**sheets):
    import openpyxl

    book, stream = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def _ngrams(text):
    return "".join(f"{a} {b}\t{n}\n" for (a, _, b), n in word_pairs(text).items()).encode()


def _triples(text):
    return "".join(f"{a}\t{r}\t{b}\t{n}\n" for (a, r, b), n in word_pairs(text).items()).encode()


def _senseval(n, words):
    context = " ".join([words[0], f"<head>{words[1]}</head>", *words[2:]])
    return f'<instance id="{n}">\n<answer senseid="a"/>\n<context>\n{context}\n</context>\n</instance>\n'


_WET = "WARC/1.0\r\nWARC-Type: conversion\r\nWARC-Target-URI: page/{n}\r\n\r\n{text}\n\r\n\r\n"
_WET_INFO = "WARC/1.0\r\nWARC-Type: warcinfo\r\n\r\nSoftware-Info: some crawler\r\n\r\n"
# For each layout of running text, its format and its writer. All give the text's word pairs.
TEXT_LAYOUTS = {
    "lines": ("text", _line("{text}\n")),
    "paragraphs": ("text", _each(lambda n, words: " ".join(words) + "\n" * (1 + (n % 4 == 0)))),
    "leipzig": ("csv", _line("{n}\t{text}\n")),
    "labelled": ("csv", _each(lambda n, words: f"{('news', 'blog')[n % 2]}\t{' '.join(words)}\n")),
    "csv": ("csv", _csv),
    "excel": (
        "csv",
        lambda text: workbook(texts=[("id", "text"), *(list(r.values()) for r in _records(text))]),
    ),
    "jsonl": (
        "jsonl",
        lambda text: "".join(json.dumps(row) + "\n" for row in _records(text)).encode(),
    ),
    "json": ("json", lambda text: json.dumps(_records(text), indent=1).encode()),
    "parquet": ("parquet", _parquet),
    "arrow": ("arrow", _arrow),
    "wiki": ("wiki", _line('<doc id="{n}">\n{text}\n</doc>\n')),
    "srt": ("subtitles", _line("{n}\n00:00:01,000 --> 00:00:02,000\n<i>{text}</i>\n\n")),
    "vtt": ("subtitles", _line("00:01.000 --> 00:02.000 line:0\n{text}\n\n", before="WEBVTT\n\n")),
    "wet": ("wet", _line(_WET, before=_WET_INFO)),
    "parallel": ("parallel", _line("{text} ||| une phrase {n} .\n")),
    "europarl": ("sgml", _line("<SPEAKER ID={n}>\n{text}\n<P>\n", before="<CHAPTER ID=1>\n")),
    "senseval": ("senseval", _each(_senseval, '<corpus>\n<lexelt item="x">\n')),
    "semcor": (
        "semcor",
        _tagged("<wf cmd=tag pos={tag}>{word}</wf>\n", opening="<s>\n", closing="</s>\n"),
    ),
    "tagged": ("tagged", _tagged("{word}/{tag} ")),
    "columns": ("columns", _tagged("{word} {tag}\n")),
    "vertical": ("columns", _tagged("{word}\t{tag}\n", opening="<s>\n", closing="</s>\n")),
    "conllu": ("conllu", _tagged("{n}\t{word}\t_\t_\t{tag}\t_\t{head}\tdep\t_\t_\n")),
    "trees": ("trees", _tagged("({tag} {word}) ", opening="( (S ", closing="))\n")),
    "ngrams": ("ngrams", _ngrams),
    "triples": ("triples", _triples),
}


def _matrix(text):
    return np.arange(1.0, 1 + 3 * len(text)).reshape(-1, 3)


def _market(text):
    import scipy.io

    stream = io.BytesIO()
    scipy.io.mmwrite(stream, _matrix(text))
    return stream.getvalue()


def _npz(text):
    stream = io.BytesIO()
    np.savez(stream, _matrix(text))
    return stream.getvalue()


# Tables with a row for each sentence.
TABLE_LAYOUTS = {
    "quadruples": ("quadruples", _each(lambda n, w: f"{w[2]} {w[4]} with {w[1]} {'VN'[n % 2]}\n")),
    "compounds": ("compounds", _each(lambda n, w: f"{w[1]} {w[4]} box {'LR'[n % 2]}\n")),
    "mtx": ("mtx", _market),
    "npz": ("npz", _npz),
}
LAYOUTS = TEXT_LAYOUTS | TABLE_LAYOUTS
