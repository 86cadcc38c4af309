import struct
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import counted, planted_text, triples

from wsdcluster import (
    BrownClustering,
    Counts,
    InputError,
    LinThesaurus,
    evaluate,
    export_model,
    load,
    read_counts,
)
from wsdcluster.io.formats.word_lists import (
    read_classes,
    read_ratings,
    read_vectors,
    read_word_classes,
)
from wsdcluster.io.sources import text_source

PATHS = {"tea": "00", '","': "00", ",": "01", "tea\xa0": "10", "\xa0": "110", "#": "111"}


@pytest.mark.parametrize("row", ["{1}\t{0}\t7", "{0}\t{1}\t7", "{1} {0} 7", "{0} {1}", "{0}\t{1}"])
def test_a_word_is_kept_as_written(write, row):
    assert (
        read_classes(write("list", "".join(row.format(*p) + "\n" for p in PATHS.items()))) == PATHS
    )


def test_one_odd_row_never_rejects_a_large_file(write, caplog):
    for odd in ("01\t\t3\n", "01\tw5\t3\n", "broken\n"):
        caplog.clear()
        rows = [f"10\tw{n}\t3\n" for n in range(30)]
        assert len(read_classes(write("paths", "".join([*rows[:9], odd, *rows[9:]])))) == 30
        assert "Left out 1 of 31 rows. paths, line 10" in caplog.text
    with pytest.raises(InputError, match="line 31"):
        read_classes(write("paths", "".join(rows) + "broken\n" * 5))
    assert (
        len(
            read_vectors(
                write("vectors", "".join(f"w{n} 1 2\n" for n in range(30)) + "x 1\n")
            ).words
        )
        == 30
    )
    assert len(read_ratings(write("ratings", "a\tb\t1.5\n" * 30 + "a\tc\n"))) == 30


def test_vectors_with_odd_words_and_in_binary(write):
    vectors = {"tea": [1, 0.5], ". . .": [2, 3], "a\xa0b": [4, -1], "7": [0, 0.25]}
    text = "".join(f"{word} {x} {y}\n" for word, (x, y) in vectors.items())
    found = read_vectors(write("glove", text))
    assert dict(zip(found.words, found.vectors.tolist(), strict=True)) == vectors
    del vectors[". . ."]
    for end in (b"\n", b""):
        rows = (word.encode() + b" " + struct.pack("<2f", *v) + end for word, v in vectors.items())
        binary = b"3 2\n" + b"".join(rows)
        found = read_vectors(write("vectors.bin", binary))
        assert dict(zip(found.words, found.vectors.tolist(), strict=True)) == vectors
    with pytest.raises(InputError, match="holds 2 vectors"):
        read_vectors(write("cut.bin", binary[:-3]))


def test_ratings_in_other_layouts(write, caplog):
    counts = counted(planted_text(), window=2)
    thesaurus = LinThesaurus().fit(counts)
    pairs = [("c0w0", "c0w1", 9.5), ("c0w0", "c1w5", 4.25), ("c2w0", "c2w1", 8.5)]
    expected = evaluate(thesaurus, write("plain", "".join("{} {} {}\n".format(*p) for p in pairs)))
    assert expected["coverage"] == 1
    for header, row in (
        ("", "{}\t{}\tV\t{}\tNONE\n"),
        ("", "{}-n {}-j {}\n"),
        ("word1\tword2\tconc\tSimLex999\n", "{}\t{}\t1.0\t{}\n"),
    ):
        write("rated", header + "".join(row.format(*pair) for pair in pairs))
        assert evaluate(thesaurus, "rated") == expected
        with pytest.raises(InputError, match="Ratings need a thesaurus"):
            evaluate({"c0w0": "a"}, "rated")
    assert evaluate(thesaurus, write("other", "Tee Kaffee 3.5\n"))["coverage"] == 0
    assert "No rated pair has both its words" in caplog.text


def test_other_tools_class_files_can_be_exported_and_shown(cli, write):
    text = "00\ttea\t5\n00\tmilk\t2\n01\tcup\t3\n1\tthe\t9\n"
    assert cli(f"export {write('paths', text)} --format paths").stdout == text
    assert (
        cli("export paths --format classes --classes 2").stdout
        == "tea\t1\nmilk\t1\ncup\t1\nthe\t2\n"
    )
    assert cli("export paths --format newick").stdout == "(((tea,milk),cup),the);\n"
    write("flat", "tea 4\nmilk 4\nthe 9\n")
    assert cli("export flat --format classes").stdout == "tea\t1\nmilk\t1\nthe\t2\n"
    assert "without a tree" in cli("export flat --format paths", 2).stderr
    for name in ("paths", "flat"):
        cli(f"report {name} -o page.html")
        assert '"words":["tea","milk"]' in open("page.html").read()  # noqa: SIM115


def test_holding_pairs_out_leaves_the_words_counts_whole(cli, write):
    text = planted_text()
    cli(f"cluster {write('text', text)} --method brown --classes 5 --held-out 0.3 -o model")
    assert all(row["count"] == text.split().count(row["word"]) for row in load("model").rows())


_LETTERS = st.sampled_from(
    [*"ab01,;|\"'=#-.\\/<é日", "\xa0", "\u200b", "\u2028", "word", "class", "sep="]
)
_WORDS = st.lists(_LETTERS, min_size=1, max_size=4).map("".join)
WORDS = st.lists(
    _WORDS.map(lambda w: unicodedata.normalize("NFC", w)), min_size=3, max_size=8, unique=True
)


def ring(words):
    return [
        (a, "+1", b, n + 1)
        for n, (a, b) in enumerate(zip(words, words[1:] + words[:1], strict=True))
    ]


@given(WORDS)
@pytest.mark.slow
def test_exported_classes_and_vectors_are_read_back_word_for_word(words):
    model = BrownClustering(2).fit(Counts.from_triples(ring(words)))
    paths = {row["word"]: row["path"] for row in model.rows()}
    for format in ("paths", "tsv", "csv", "json"):
        assert read_classes(text_source(export_model(model, format))) == paths
    numbers = {word: str(label + 1) for word, label in model.classes_.by_word().items()}
    assert read_classes(text_source(export_model(model, "classes"))) == numbers
    assert read_vectors(text_source(export_model(model, "word2vec"))).words.items == list(paths)


@given(
    WORDS.map(
        lambda words: list({"".join(word.replace("\u200b", "").split()) or "x" for word in words})
    )
)
def test_exported_counts_are_read_back_word_for_word(words):
    """Counted text has no white space inside its words."""
    counts = Counts.from_triples(ring(sorted(words)))
    for format in ("tsv", "csv"):
        assert triples(read_counts(text_source(export_model(counts, format)))) == triples(counts)


@pytest.mark.parametrize(
    ("cells", "counts"),
    [
        ("1,900 12", [1900, 12]),
        ("1.900 12", [1900, 12]),
        ("1,900 0,5", [1.9, 0.5]),
        ("2e3 7", [2000, 7]),
    ],
)
def test_a_class_files_counts_as_a_spreadsheet_writes_them(write, cells, counts):
    text = "0\ttea\t{}\n1\tmilk\t{}\n".format(*cells.split())
    assert read_word_classes(write("paths", text)).frequencies.tolist() == counts


def test_a_row_above_a_class_files_header_gets_a_warning(write, caplog):
    assert read_classes(write("classes", "tea\t1\nword\tclass\nmilk\t2\n")) == {"milk": "2"}
    assert "line 1: skipped as a title" in caplog.text
