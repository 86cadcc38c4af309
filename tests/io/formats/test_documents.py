"""Corpora in JSON, CSV, Parquet and archives give the counts of their plain text."""

import csv
import gzip
import io
import json
import tarfile
import zipfile
from pathlib import Path

import oracles
import pyarrow
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet
from samples import triples

from wsdcluster import InputError, read_counts
from wsdcluster.io import archives, encodings
from wsdcluster.io.sources import Source, text_source, zstd

TEXTS = [
    'the pilot said "yes", and flew to Málaga',
    "a storm hit the coast;\nthe pilot turned back",
    "the crew slept in a small hotel",
]
PLAIN = "\n".join(TEXTS) + "\n"
EXPECTED = oracles.pair_counts(PLAIN.replace('"yes",', '" yes " ,').replace(";", " ;"))
RECORDS = [{"id": n, "label": "ab"[n % 2], "text": text} for n, text in enumerate(TEXTS)]


def lines(records, **options):
    return "".join(json.dumps(record, **options) + "\n" for record in records)


def table(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **options).writerows(rows)
    return text.getvalue()


def as_parquet(records):
    content = io.BytesIO()
    parquet.write_table(pyarrow.Table.from_pylist(records), content, row_group_size=2)
    return content.getvalue()


def zipped(**files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(**files):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


ROWS = [list(record.values()) for record in RECORDS]
APART = {f"./part/{n}.txt": text.encode() for n, text in enumerate(TEXTS)}
FILES = {
    "a.jsonl": lines(RECORDS),
    "unnamed lines": lines(RECORDS, ensure_ascii=False),
    "nested.jsonl": lines({"meta": {"n": 1}, "post": {"story": text}} for text in TEXTS),
    "tokens.jsonl": lines({"tokens": line.split()} for line in PLAIN.splitlines()),
    "gaps.jsonl": lines([*RECORDS, {"id": 9, "text": None}, {"id": 10}]),
    "list.json": json.dumps(RECORDS),
    "pretty.json": json.dumps(RECORDS, indent=2),
    "wrapped.json": json.dumps({"version": 2, "data": RECORDS}, indent=1),
    "joined.json": lines(RECORDS, indent=1),
    "strings.json": json.dumps(TEXTS),
    "single.json": json.dumps({"title": "A flight", "body": PLAIN}),
    "a.csv": table([RECORDS[0], *ROWS]),
    "two.csv": table([["label", "text"], *(row[1:] for row in ROWS)]),
    "one.csv": table([["text"], *(row[2:] for row in ROWS)]),
    "headless.csv": table(ROWS, quoting=csv.QUOTE_ALL),
    "excel.csv": "sep=;\nMy flights;;\n" + table([["nr", "kind", "story"], *ROWS], ";"),
    "quoted.tsv": table([RECORDS[0], *ROWS], "\t"),
    "tool.txt": "".join(f"{n}\t{line}\n" for n, line in enumerate(PLAIN.splitlines())),
    "a.parquet": as_parquet(RECORDS),
    "wiki_00": "".join(f'<doc id="1" url="?x=1" title="A > B">\n{t}\n</doc>\n' for t in TEXTS),
    "a.zst": zstd.compress(PLAIN.encode()),
    "a.jsonl.zst": zstd.compress(lines(RECORDS).encode()),
    "a.zip": zipped(**APART, **{"README.md": "no data", "__MACOSX/._0": b"\0"}),
    "a.tar": tarred(**APART),
    "a.tgz": gzip.compress(tarred(**APART)),
    "a.tar.zst": zstd.compress(tarred(**{"a.parquet": as_parquet(RECORDS)})),
    "nested.zip": zipped(**{"in.tgz": gzip.compress(tarred(**{"in.zip": zipped(**APART)}))}),
}


@pytest.mark.parametrize("chunk", [11, 1 << 19])
@pytest.mark.parametrize("name", FILES)
def test_each_gives_the_counts_of_the_plain_text(write, monkeypatch, name, chunk):
    monkeypatch.setattr(encodings, "CHUNK_BYTES", chunk)
    assert triples(read_counts(write(name, FILES[name]))) == EXPECTED
    assert [path.name for path in Path().iterdir()] == [name]


def test_the_command_says_what_it_read(cli, write):
    said = cli(f"count {write('a.jsonl', FILES['gaps.jsonl'])} -o counts").stderr
    assert "a.jsonl: JSON Lines, field text, 3 documents" in said
    assert "left out documents without text: 2" in said
    said = cli(f"count {write('a.zip', FILES['a.zip'])} -o counts").stderr
    assert "0.txt and 2 more: plain text, 4 lines" in said
    assert "also an input" in cli("count a.zip -o a.zip", 2).stderr


def test_the_text_field_can_be_named(cli, write):
    write("a.jsonl", lines({"text": "one two three four five", "draft": text} for text in TEXTS))
    assert "--text-field can name draft" in cli("count a.jsonl -o counts").stderr
    assert triples(read_counts("a.jsonl", text_field="draft")) == EXPECTED
    assert read_counts("a.jsonl", text_field="text,draft").total == EXPECTED.total() + 12
    assert triples(read_counts(write("b.csv", table(ROWS)), text_field="3")) == EXPECTED
    assert "Did you mean 'draft'" in cli("count a.jsonl --text-field darft -o counts", 2).stderr


def test_without_a_usual_name_all_running_text_is_read(write):
    rows = [[3, "Pilots turn back again", text] for text in TEXTS]
    counts = triples(read_counts(write("news.csv", table(rows, quoting=csv.QUOTE_ALL))))
    assert counts == EXPECTED + oracles.pair_counts("Pilots turn back again\n" * 3)


@pytest.mark.parametrize(
    "text",
    [
        "Well, the pilot flew home\nThen, a storm hit the coast\nSadly, the crew slept badly\n",
        "{laughs} the pilot flew\n[1] a storm hit\n",
        "1 the pilot\n2 a storm\n3 the crew\n",
        "<s> the pilot flew </s>\n<s> a storm hit </s>\n",
    ],
)
def test_text_that_resembles_something_else_stays_text(write, text):
    assert triples(read_counts(write("a.txt", text), tokenize=False)) == oracles.pair_counts(text)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.jsonl", lines(RECORDS)[:-9], "line 3: this is not valid JSON"),
        ("a.json", json.dumps(RECORDS, indent=1)[:-2], "never closed"),
        ("a.json", json.dumps(RECORDS, indent=1).replace('"b"', "b"), "line 9: this is not valid"),
        ("a.jsonl", '{"a":' * 150 + "1" + "}" * 150, "nests deeper than 100"),
        ("a.json", "[" * 100_000, "nests deeper than 100"),
        ("a.jsonl", lines([{"a": "x", "b": "y"}] * 2), "--text-field: a, b"),
        ("a.csv", FILES["a.csv"] * 9 + "4,a,one, two, three\n", "line 46: 5 cells"),
        ("a.csv", FILES["a.csv"] + '4,a,"never closed\n', "Close its quotes"),
        ("a.parquet", FILES["a.parquet"][:-20], "damaged or cut short"),
        ("a.zip", FILES["a.zip"][:-30], "damaged or cut short"),
        ("a.tar", tarred(a=PLAIN.encode() * 99)[:2000], "damaged or cut short"),
        ("a.zst", FILES["a.zst"][:-5], "damaged or cut short"),
        ("a.zip", zipped(**{"in.zip": FILES["nested.zip"]}), "nest deeper than 3"),
        ("a.zip", zipped(README="nothing else"), "no data files"),
        ("a.xlsx", zipped(**{"[Content_Types].xml": "<a/>"}), "binary data"),
        ("a.html", "<!DOCTYPE html>\n<p>The pilot flew.</p>", "HTML or XML markup"),
        ("a.txt", "<p>The pilot&rsquo;s plane</p>\n<p>It flew.</p>", "markup"),
        ("a.txt", "飞行员在暴风雨中返航了。机组人员住在一家小旅馆里。\n", "segmented first"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_input_is_explained(write, name, content, message):
    with pytest.raises(InputError, match=f"^{name}.*{message}"):
        read_counts(write(name, content))


def test_the_limits_on_size_hold(write, monkeypatch):
    monkeypatch.setattr(encodings, "CHUNK_BYTES", 50)
    monkeypatch.setattr(encodings, "MAX_RECORD_LENGTH", 200)
    for name in ("a.jsonl", "a.json"):
        with pytest.raises(InputError, match="longer than 200 characters"):
            read_counts(write(name, lines([{"text": "word " * 500}])))
    with pytest.raises(InputError, match="a token is longer"):
        read_counts(write("a.parquet", as_parquet([{"text": "a " + "x" * 20_000}])))
    monkeypatch.setattr(archives, "MAX_MEMBERS", 2)
    with pytest.raises(InputError, match="more than 2 files"):
        read_counts(write("a.zip", FILES["a.zip"]))


def test_a_compressed_tar_is_not_decompressed_again_for_each_file():
    files = {f"{n}.txt": PLAIN.encode() * 200 for n in range(12)}
    content, sizes = gzip.compress(tarred(**files)), []

    class Counting(io.BytesIO):
        def read(self, size=-1):
            data = super().read(size)
            sizes.append(len(data))
            return data

        def readinto(self, buffer):
            sizes.append(super().readinto(buffer))
            return sizes[-1]

    counts = read_counts(Source("a.tgz", lambda: Counting(content)))
    assert counts.total == 2400 * EXPECTED.total()
    assert len(content) <= sum(sizes) < 8 * len(content)


def test_archives_stay_open_while_many_inside_them_are_read(write):
    inner = tarred(**{f"{n}.zip": zipped(**APART) for n in range(12)})
    write("a.tgz", gzip.compress(tarred(**{"a.tar": inner, "b.tar": inner})))
    assert read_counts("a.tgz").total == 24 * EXPECTED.total()


def test_escapes_that_are_no_characters_do_no_harm(write):
    counts = read_counts(write("a.jsonl", '{"text": "a\\u0000b \\ud83d c\\r\\nd\\u00a0e"}\n'))
    assert triples(counts) == oracles.pair_counts("a b \ufffd c\nd e")


@given(
    st.lists(
        st.sampled_from(
            ['{"text":', '"a b"', "{", "}", "[", "]", ",", "\n", '"', "1", "null", "\t"]
        )
    ),
    st.sampled_from(["json", "jsonl", "csv", "wiki", "ngrams", "mtx", "npz", "parquet", None]),
)
def test_no_input_crashes_a_reader(pieces, format):
    try:
        assert read_counts(text_source("".join(pieces)), format=format)
    except InputError as error:
        assert error.file == "<text>"
