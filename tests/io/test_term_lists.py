"""A list of terms as people save it gives the result of a clean one."""

import json

import pytest

import wsdcluster as wc
from wsdcluster.io.sources import file_source
from wsdcluster.io.term_lists import listed_terms, names_terms, read_term_rows, term_table

ROWS = [
    {
        "term": term,
        "forms": forms,
        "count": 1200,
        "documents": 3,
        "score": 7.25,
        "acronym": None,
        "bracketing": None,
        "example": example,
    }
    for term, forms, example in [
        ("stem cell", ["stem cells", "stem cell"], '"Stem cells" divide, and; so on.'),
        ("1,2-diol", ["1,2-diol"], "=1+1"),
        ("café au lait", ["café au lait"], "- a spot"),
    ]
]
PLAIN = "1,2-diol", "café au lait", "stem cell"
WITH_FORMS = *PLAIN[:2], "stem cell\tstem cells"


@pytest.mark.parametrize(
    "content",
    [
        "stem cell\n1,2-diol\ncafé au lait\nstem cell",
        '\ufeffTerm\r\n stem\xa0 cell \r\n\r\n"1,2-diol"\r\ncafe\u0301 au lait\r\n',
        "stem cell\n1,2-diol\ncafé au lait\n".encode("utf-16"),
        "stem cell\n1,2-diol\ncafé au lait\n".encode("cp1252"),
        "# Mine\n- stem cell\n2. 1,2-diol\n• café au lait\n",
        '"stem cell"\n"1,2-diol"\n"café au lait"\n',
        "stem cell;;\n1,2-diol;;\ncafé au lait;;\n;;\n",
        "1\tstem cell\t57\n2\t1,2-diol\t9\n3\tcafé au lait\t2\n",
        'sep=;\nMy list;\nnote;TERM\nok;stem cell\n;1,2-diol\nerased;\n"a\nb";café au lait\n',
        json.dumps(PLAIN),
        "stem cell\tcommon\n\t1,2-diol\ncafé au lait\trare\n",
        '```\nterm,count\nstem cell,2\n"1,2-diol",3\ncafé au lait,4\nTotal,9\n```\n',
    ],
    ids=range(12),
)
def test_plain_lists(write, content):
    assert listed_terms(write("terms.txt", content)) == PLAIN


@pytest.mark.parametrize("delimiter", "\t,;")
def test_the_table_of_terms_is_read_back_and_holds_no_formula(write, delimiter):
    header, *lines = term_table(ROWS, delimiter)
    assert f"{delimiter}'=1+1" in lines[1] and f"{delimiter}'- a" in lines[2]
    source = file_source(write("terms.csv", header + "".join(lines)))
    assert read_term_rows(source) == ROWS and names_terms(source)
    for edited in ([header, *lines[::-1], header], lines, ["Draft\n\n", header, *lines]):
        assert listed_terms(write("edited.csv", "".join(edited))) == WITH_FORMS


def test_json_and_rows_in_memory(write):
    source = file_source(write("terms.json", json.dumps(ROWS)))
    assert read_term_rows(source) == ROWS and names_terms(source)
    assert (
        listed_terms("terms.json") == listed_terms(ROWS) == listed_terms(WITH_FORMS) == WITH_FORMS
    )
    assert not names_terms(file_source(write("classes.tsv", "0010\tterm\t57\n011\ttea\t3\n")))


def test_the_word_term_in_a_plain_list_loses_no_line_above_it(write):
    assert "stem cell" in listed_terms(write("terms.txt", "stem cell\nterm\ncell death\n"))
    assert listed_terms(write("terms.txt", "1,2-diol\n")) == ("1,2-diol",)


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("\n", "is empty"),
        ("term,forms\n", "has no term"),
        ("stem cell, cell death, gene therapy\n", "^terms.csv: has several cells of words"),
        ("stem cell\n" + "word " * 30, "line 2.*over 20 words"),
        ('term,example\nstem cell,"open\ncell death,x\n', "quote marks"),
        ('[{"word": "a"}]', "a row with a `term`"),
        (b"PK\x03\x04\0\0\0", "binary"),
    ],
    ids=range(7),
)
def test_mistakes_are_named(write, content, problem):
    with pytest.raises(wc.InputError, match=problem):
        listed_terms(write("terms.csv", content))
