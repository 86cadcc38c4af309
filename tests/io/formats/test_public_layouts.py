"""Layouts of public corpora and of people's own files. The samples are model-written."""

import datetime
import gzip
import io
import struct
import sys
import tarfile
import zipfile
from functools import partial
from itertools import product

import pyarrow
import pytest
from layouts import arrow, counted, sentences, word_pairs, workbook
from pyarrow import parquet
from samples import document_sentences

from wsdcluster import InputError, ResourceError, read_ambiguities, read_counts
from wsdcluster.io.detection import detected
from wsdcluster.io.read_options import ReadOptions
from wsdcluster.io.sources import Source


def pairs_of(*lines):
    return word_pairs(map(str.split, lines))


def read(path, **options):
    return counted(read_counts(path, **options))


@pytest.mark.parametrize("before", [0, 1, 250])
@pytest.mark.parametrize(
    "stray", [('"we left now', "it is late", 'so we ran"'), ('"no ," he said it',)]
)
def test_stray_quote_marks_in_a_tsv_join_no_rows(write, before, stray):
    lines = [*map(" ".join, sentences(before)), *stray, "the end is near"]
    write("file.tsv", "".join(f"{n}\t{line}\n" for n, line in enumerate(lines)))
    assert read("file.tsv", tokenize=False) == pairs_of(*lines)


def test_a_quoted_cell_of_a_tsv_may_still_span_lines(write):
    write(
        "file.tsv", '1\tthe first is short\n2\t"we said ""go""\nand they went"\n3\tit was so late\n'
    )
    assert read("file.tsv", tokenize=False) == pairs_of(
        "the first is short", 'we said "go"', "and they went", "it was so late"
    )


def test_a_column_can_be_named_by_its_number_whatever_the_file_looks_like(write):
    write("file", "a b;c d\ne f;g h\n")
    assert read("file", text_field="2") == pairs_of("c d", "g h")


INDEXED = {
    "corpus-sentences.txt": "1\tthe cook washed the kettle .\n2\tthe nurse sold a lamp .\n",
    "corpus-words.txt": "101\tthe\t3\n102\tcook\t1\n",
    "corpus-co_n.txt": "101\t102\t1\t10.96\n101\t103\t1\t3.50\n",
    "corpus-inv_so.txt": "1\t1\n1\t2\n",
    "corpus-sources.txt": "1\thttps://example.org/a\t2020-01-01\n",
    "corpus-import.sql": "CREATE TABLE words (id int);\n",
}


def test_a_corpus_s_index_tables_are_not_summed_with_its_text(write, caplog):
    with tarfile.open("corpus.tar.gz", "w:gz") as archive:
        for name, content in INDEXED.items():
            archive.add(write(f"corpus/{name}", content))
    expected = pairs_of("the cook washed the kettle .", "the nurse sold a lamp .")
    assert read("corpus.tar.gz") == read("corpus") == expected
    assert "not its tables (corpus-words.txt" in caplog.text
    write("corpus/triples", "eat\tobj\trice\t2\n")
    assert read(["corpus", "corpus/triples"]) == {**expected, ("eat", "obj", "rice"): 2}


SUBTITLES = {
    "srt": "1\r\n00:00:01,000 --> 00:00:02,000\r\n{\\an8}<i>We left</i>\r\nat 5\r\n\r\n"
    "2\r\n0:00:03,000 --> 0:00:04,000\r\nTom & Ann came",
    "no blank lines": "1\n00:00:01,000 --> 00:00:02,000\nWe left at 5\n"
    "2\n00:00:03,000 --> 00:00:04,000\nTom & Ann came\n",
    "vtt": "WEBVTT - a film\nKind: captions\n\nNOTE by the editor\nof it\n\n"
    "first cue\n00:01.000 --> 00:02.000\n"
    "<v Ann>We left at 5\n\nNOTE more\n\n"
    "second cue\n00:03.000 --> 00:04.000 align:start\nTom &amp; Ann came\n",
    "rolling": "WEBVTT\n\n00:01.000 --> 00:02.000\n \nWe<00:01.100><c> left at 5</c>\n\n"
    "00:02.000 --> 00:03.000\nWe left at 5\nTom<00:02.100><c> &amp; Ann came</c>\n",
}


@pytest.mark.parametrize("layout", SUBTITLES)
def test_subtitles_give_only_their_text(write, layout):
    assert read(write("file", SUBTITLES[layout])) == pairs_of("We left at 5", "Tom & Ann came")


def test_wet_records_are_documents_and_web_pages_are_refused(write):
    record = (
        b"WARC/1.0\r\nWARC-Type: %s\r\nWARC-Target-URI: https://example.org/a\r\n\r\n%s\r\n\r\n"
    )
    pages = b"tea is\x07 hot\nWARC/1.0", b"so is \xff soup " + b"x" * 20_000
    write("file.gz", b"".join(gzip.compress(record % (b"conversion", page)) for page in pages))
    assert read("file.gz") == pairs_of("tea is hot", "so is \ufffd soup")
    assert (
        next(iter(detected("file.gz", ReadOptions())[0].documents())).name
        == "https://example.org/a"
    )
    with pytest.raises(InputError, match="line 1: holds whole web pages"):
        read(write("file", record % (b"response", b"<html>")))


@pytest.mark.parametrize(
    ("written", "tokens"),
    [
        ("The <unk> is well @-@ known to 1 @,@ 200", "The <unk> is well @-@ known to 1 @,@ 200"),
        (
            "Ann &apos;s &quot;tea&quot; &#124; A&amp;B&nbsp;c &nosuch;",
            'Ann \'s " tea " | A&B c & nosuch ;',
        ),
        ("&amp;lt; &#1; &amp;x &#0;", "& lt ; & x \ufffd"),
        ("\xad the gar\xadden, \xad\n\xad\nof ours\u2060elves", "the garden ,\nof ourselves"),
    ],
)
def test_tokens_are_the_same_for_counting_and_for_sentences_with_offsets(write, written, tokens):
    assert read(write("file", written), tokenize=True, format="text") == pairs_of(
        *tokens.split("\n")
    )
    found = list(document_sentences(detected("file", ReadOptions("text"))[0], False))
    assert "\n".join(" ".join(sentence.words) for sentence in found) == tokens
    assert all(start < end for sentence in found for start, end in sentence.spans)


def test_a_decoded_token_leads_back_to_its_entity(write):
    write("file", "He said &quot;gar\xadden&quot;&amp;c.")
    (sentence,) = document_sentences(detected("file", ReadOptions())[0], False)
    written = list(map(sentence.written, range(2, 7)))
    assert written == ["&quot;", "gar\xadden", "&quot;", "&amp;", "c"]


def awkward_table():
    never = pyarrow.array([2**31 - 1] * 2, pyarrow.date32())  # Beyond Python's last year.
    texts = pyarrow.array(["the cook washed up", "the nurse went home"])
    post = pyarrow.StructArray.from_arrays([texts, never], ["body", "until"])
    turns = pyarrow.ListArray.from_arrays([0, 1, 2], post)
    seen = pyarrow.array([1, 2], pyarrow.timestamp("ns"))
    return pyarrow.table(
        {"text": texts, "seen": seen, "until": never, "post": post, "turns": turns}
    )


@pytest.mark.parametrize("format", ["parquet", "arrow stream", "arrow file"])
def test_only_the_text_of_a_columnar_file_is_decoded(write, format):
    stream = io.BytesIO()
    parquet.write_table(awkward_table(), stream)
    content = stream.getvalue() if format == "parquet" else arrow(awkward_table(), "file" in format)
    write("file", content)
    for field in (None, "post.body", "turns.body"):
        assert read("file", text_field=field) == pairs_of(
            "the cook washed up", "the nurse went home"
        )
    with pytest.raises(InputError, match="'seen' holds timestamp"):
        read("file", text_field="seen")
    with pytest.raises(InputError, match="cut short"):
        read(write("file", content[: len(content) // 2]))


def test_a_hugging_face_folder_gives_each_split_once(write):
    table = arrow(pyarrow.table({"text": ["the cook washed up"], "label": [1]}))
    write("saved/dataset_dict.json", '{"splits": ["train", "test"]}')
    for split in ("train", "test"):
        write(f"saved/{split}/data-00000-of-00001.arrow", table)
        write(f"saved/{split}/cache-0123456789abcdef.arrow", table)
        write(f"saved/{split}/dataset_info.json", '{"description": "a set of short texts"}')
        write(f"saved/{split}/state.json", '{"_split": "train"}')
    assert read("saved") == pairs_of("the cook washed up", "the cook washed up")


def test_a_workbook_is_read_as_its_sheets(write):
    day = datetime.date(2020, 1, 2)
    rows = [
        ["Survey"],
        [],
        ["day", "text"],
        [day, 'we said "go" ,\nand went'],
        [day, "it was so late"],
    ]
    write(
        "book.xlsx",
        workbook(answers=rows, empty=[], codes=[["yes", "obj", "a"], ["no", "obj", "b"]]),
    )
    assert read("book.xlsx") == pairs_of('we said " go " ,', "and went", "it was so late")
    write("cases.xlsx", workbook(cases=[["sell", "lamp", "in", 1990, "V"]]))
    assert read_ambiguities("cases.xlsx")[0].words == ("sell", "lamp", "in", "1990")


def test_a_workbook_names_the_extra_that_it_needs(write, monkeypatch):
    write("book.xlsx", workbook(texts=[["a b"]]))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ResourceError, match=r"Save it as CSV.*\[excel\]"):
        read("book.xlsx")


def test_arrow_with_a_damaged_offset_is_refused(write):
    content = arrow(pyarrow.table({"text": ["a b c", "d e f g"]}))
    offsets = struct.pack("<3i", 0, 5, 12)
    with pytest.raises(InputError, match="damaged"):
        read(write("file", content.replace(offsets, struct.pack("<3i", 0, 2**30, 12))))


def test_a_zip_file_with_any_byte_of_its_index_damaged_is_read_or_refused():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("é", "a b\n")
    content, refused = stream.getvalue(), 0
    for at, byte in product(range(content.index(b"PK\x01\x02"), len(content)), b"\0\xd6"):
        damaged = content[:at] + bytes([byte]) + content[at + 1 :]
        try:
            assert read(Source("file", partial(io.BytesIO, damaged))) == pairs_of("a b")
        except InputError:
            refused += 1
    assert refused > 20


def test_a_tsv_that_quotes_every_cell_is_believed(write):
    write(
        "file.tsv", '"1"\t"the first is short"\n"2"\t"we went to\nx\ty z"\n"3"\t"it was so late"\n'
    )
    assert read("file.tsv") == pairs_of(
        "the first is short", "we went to", "x y z", "it was so late"
    )
