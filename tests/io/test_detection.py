"""A file is read as its format at any length, no flag is ignored in silence, and advice works."""

import gzip
import json
import re
import shlex
from pathlib import Path

import pandas
import pytest
from layouts import LAYOUTS, TABLE_LAYOUTS, TEXT_LAYOUTS, counted, sentences, word_pairs
from samples import treebank

from wsdcluster import InputError, load, read_counts
from wsdcluster.io.detection import FORMATS, detected
from wsdcluster.io.read_options import ReadOptions

# Around the sizes of the samples that detection takes.
LENGTHS = *range(2, 26), 40, 48, 96, 199, 200, 201, 301, 650


def test_every_format_has_a_layout():
    readable = {name for name, format in FORMATS.items() if not format.refusal}
    assert readable - {format for format, _ in LAYOUTS.values()} == {"counts", "candidates"}


@pytest.mark.parametrize("layout", TEXT_LAYOUTS)
def test_text_of_any_length_is_read_as_its_format_and_gives_its_pairs(write, layout):
    format, writer = TEXT_LAYOUTS[layout]
    for length in LENGTHS[:: 6 if layout == "excel" else 1]:
        text = sentences(length, seed=length, same_length=length % 2 == 0)
        write("file", writer(text))
        assert [each.format.name for each in detected("file", ReadOptions())] == [format], length
        assert counted(read_counts("file", window=1)) == word_pairs(text), length


@pytest.mark.parametrize("layout", TABLE_LAYOUTS)
def test_a_table_of_any_length_is_read_as_its_format(write, layout):
    format, writer = TABLE_LAYOUTS[layout]
    for length in (1, *LENGTHS):
        write("file", writer(sentences(length, seed=length)))
        assert detected("file", ReadOptions())[0].format.name == format, length
        assert counted(read_counts("file")) == counted(read_counts("file", format=format))


@pytest.mark.parametrize(
    "template",
    [
        "The {0} took the {1}.",
        "{0} took the {1}",
        "The {0} slept.",
        "I saw a {0} in 19{2}",
        "A {0} , a {1} .",
    ],
)
@pytest.mark.parametrize("gap", [1, 5])
def test_sentences_from_a_template_are_text(write, template, gap):
    for length in (3, 19, 20, 24, 100, 400):
        lines = [template.format(w[1], w[4], 10 + n % 90) for n, w in enumerate(sentences(length))]
        write("file", "".join(line + "\n" * (1 + (n % gap == 4)) for n, line in enumerate(lines)))
        assert detected("file", ReadOptions())[0].format.name == "text", length


@pytest.mark.parametrize("length", [5, 50])
def test_a_close_call_is_announced_at_any_length(write, caplog, length):
    write("file", "".join(f"{w[1]} number {n * 7 % 11}\n" for n, w in enumerate(sentences(length))))
    read_counts("file")
    assert "It could also be plain text: if so, pass --format text" in caplog.text


FLAGS = {
    "text_field": "absent",
    "encoding": "utf-8",
    "format": "mtx",
    "language": "es",
    "tokenize": True,
    "ignore_lines": True,
    "window": 2,
    "extract": True,
    "ignore_trees": True,
    "tagger": "absent",
}
WITH_PHRASES = {
    "conllu": treebank(3),
    "trees": "( (S (NP-SBJ (NN cook)) (VP (VBD sold) (NP (NN tea)))))\n" * 2,
}
BINARY = ("parquet", "arrow", "npz", "wet")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_flag_changes_the_result_or_is_named(write, caplog, small_tagger, layout):
    format, writer = LAYOUTS[layout]
    write("file", WITH_PHRASES.get(layout) or writer(sentences(6)))
    plain = counted(read_counts("file"))
    has_trees, is_raw = FORMATS[format].gives.name == "TREES", FORMATS[format].gives.name == "TEXT"
    # These apply, and the sample is such that they change nothing.
    changes_nothing = {
        "encoding": format not in BINARY,
        "format": format == "mtx",
        "tokenize": is_raw,
    }
    changes_nothing |= {"language": has_trees, "extract": has_trees, "window": format == "ngrams"}
    changes_nothing["ignore_lines"] = bool(FORMATS[format].documents) and format != "parallel"
    for key, value in FLAGS.items():
        caplog.clear()
        try:
            is_same = counted(read_counts("file", **{key: value})) == plain
        except InputError:
            continue
        is_named = f"--{key.replace('_', '-')} has no effect" in caplog.text
        assert is_named == (is_same and not changes_nothing.get(key)), key


RUSSIAN = "Повар вымыл большой чайник у окна , а моряк починил старый забор .\n" * 3
# A file, what the message about it says, and a word that is counted once its advice is taken.
ADVICE = {
    "code page": (RUSSIAN.encode("cp1251"), "--encoding", "чайник"),
    "close call": ("bag of flour\ncup of tea\n", "--format", "of"),
    "markup": ("<html>\n<p>Tea is hot</p>\n", "--format", "is"),
    "ratings": ("sun moon 7.35\ncoat fork 0.5\nsun sky 4.2\n", "--format", "moon"),
    "third column": ("eat\tobj\t4\n", "--format", "obj"),
    "broken tag": ("the/DT cook/NN slept/VBD\n" * 9 + "too/RB well\n", "--format", "well"),
    "extra cell": (
        "id,text\n" + "1,the cook slept well\n" * 20 + "2,she came, saw it\n",
        "--format",
        "saw",
    ),
    "parallel": ("the cook ||| le cuisinier\n", "--text-field", "cuisinier"),
    "lost separator": ("a b ||| c d\n" * 9 + "e f\n", "--format", "f"),
    "one word a line": ("cook\nslept\n", "--ignore-lines", "slept"),
}


@pytest.mark.parametrize("case", ADVICE)
def test_taking_the_advice_gives_the_right_words(cli, write, case):
    content, flag, word = ADVICE[case]
    write("file", content)
    message = cli("count file -o counts", status=None).stderr
    value = "" if flag == "--ignore-lines" else r" [\w-]+"
    advised = re.findall(flag + value, message)[-1]
    after = cli(["count", "file", "-o", "counts", *shlex.split(advised)]).stderr
    assert word in load("counts").words and (flag not in after or case == "broken tag")


def test_the_advised_field_is_read(cli, write):
    write("file.jsonl", '{"a": "x", "b": ["y"]}\n{"a": "p q", "b": ["r", "s"]}\n')
    assert "--text-field: a, b" in cli("count file.jsonl -o counts", 2).stderr
    cli("count file.jsonl --text-field b -o counts")
    assert set(load("counts").words) == {"y", "r", "s"}


@pytest.mark.parametrize("other", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("named", ["cp1251", "koi8-r", "utf-16-be"])
def test_the_advised_encoding_spares_the_unicode_files_of_a_folder(write, caplog, named, other):
    write("folder/a", RUSSIAN.encode(named)), write("folder/b", RUSSIAN.encode(other))
    counts = read_counts("folder", encoding=named)
    assert counted(counts) == word_pairs(map(str.split, 2 * RUSSIAN.splitlines()))
    assert "folder/a" not in caplog.text.replace("folder/a and", "")


@pytest.mark.parametrize(
    "command", ["export table --format tsv", "report table -o page", "evaluate table text"]
)
def test_a_command_that_advises_an_encoding_takes_it(cli, write, command):
    words = dict.fromkeys(RUSSIAN.split())
    write("table", "".join(f"{n % 4:02b}\t{w}\t3\n" for n, w in enumerate(words)).encode("cp1251"))
    write("text", RUSSIAN)
    assert "--encoding" in cli(command, 2).stderr
    cli(f"{command} --encoding cp1251")


@pytest.mark.parametrize("named", ["out", "out/*"])
@pytest.mark.parametrize("layout", ["json", "json.gz", "csv", "txt", "snappy.parquet"])
def test_a_folder_from_spark_is_read_without_its_markers_and_empty_parts(write, layout, named):
    parts = [["the cook cut the bread", "the clerk signed a form"], [], ["we sold the old car"]]
    for number, texts in enumerate(parts):
        name = write(f"out/part-0000{number}-c000.{layout}", "")
        table = pandas.DataFrame({"id": range(len(texts)), "text": pandas.Series(texts, dtype=str)})
        if "json" in layout:
            content = "".join(json.dumps({"text": text}) + "\n" for text in texts).encode()
            write(name, gzip.compress(content) if "gz" in layout else content)
        elif layout == "txt":
            write(name, "".join(text + "\n" for text in texts))
        else:
            (table.to_csv if layout == "csv" else table.to_parquet)(name, index=False)
        write(f"out/.{Path(name).name}.crc", b"crc\0\0\0\2\0")
    for marker in ("_SUCCESS", "._SUCCESS.crc", "_committed_123", "_common_metadata"):
        write(f"out/{marker}", b"")
    expected = read_counts(write("all.txt", "\n".join(parts[0] + parts[2])))
    assert read_counts(named).rows() == expected.rows()


def test_text_that_is_full_of_tags_is_refused_unless_its_format_is_named(write):
    write("file", "the DT old JJ cook NN slept VBD in the DT big JJ shed NN\n" * 3)
    with pytest.raises(InputError, match="tags are among its commonest words"):
        read_counts("file")
    assert "DT" in read_counts("file", format="text").words
