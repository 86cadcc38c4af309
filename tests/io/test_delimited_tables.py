import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import triples

from wsdcluster import Ambiguity, InputError, read_ambiguities, read_counts
from wsdcluster.io.formats.word_lists import read_classes, read_ratings, read_vectors
from wsdcluster.io.sources import text_source

TRIPLES = {("eat", "obj", "rice"): 2.5, ("NA", "with", "null"): 1200, ("say", "obj", "no"): 1}
QUADRUPLES = [
    Ambiguity.quadruple("deduct", "30,180", "of", "losses", "N"),
    Ambiguity.quadruple("see", "NA", "with", "no", "V"),
]


@pytest.mark.parametrize(
    "text",
    [
        "eat\tobj\trice\t2.5\nNA\twith\tnull\t1200\nsay\tobj\tno\n",
        "eat,obj,rice,2.5\nNA,with,null,1200\nsay,obj,no,1",
        "eat, obj, rice, 2.5\n\nNA, with, null, 1.2e3\n,,,\nsay, obj, no, 1\n",
        "eat;obj;rice;2,5;;\nNA;with;null;1.200;;\nsay;obj;no;1;;\n",
        "sep=;\neat;obj;rice;2,5\nNA;with;null;1 200\nsay;obj;no;1\n",
        '"eat","obj","rice","2,5"\n"NA","with","null","1200"\n"say","obj","no","1"\n',
        '"eat"\t"obj"\t"rice"\t2.5\n"NA"\t"with"\t"null"\t1,200\n"say"\t"obj"\t"no"\t1\n',
        "eat|obj|rice|2.5\nNA|with|null|1200\nsay|obj|no|1\n",
        "eat obj rice 2.5\nNA with null 1200\nsay obj no 1\n",
        "My triples\nHead,Relation,Dependent,Count\neat,obj,rice,2.5\nNA,with,null,1200\nsay,obj,no,1\n",
        "Exported today,,,\neat,obj,rice,2.5\nNA,with,null,1200\nsay,obj,no,1\n",
        ",freq,dependent,relation,head\n0,2.5,rice,obj,eat\n1,1200,null,with,NA\n2,1,no,obj,say\n",
    ],
)
def test_triples_as_people_save_them(write, text):
    assert triples(read_counts(write("table.csv", text))) == TRIPLES


@pytest.mark.parametrize(
    "text",
    [
        "deduct 30,180 of losses N\nsee NA with no V\n",
        "7 deduct 30,180 of losses n\n\n8 see NA with no v",
        'deduct,"30,180",of,losses,N\nsee,NA,with,no,V\n',
        "deduct;30,180;of;losses;N\nsee;NA;with;no;V\n",
        "id\tverb\tnoun1\tprep\tnoun2\tlabel\ns1\tdeduct\t30,180\tof\tlosses\tN\ns2\tsee\tNA\twith\tno\tV\n",
        "Cases from the 1994 set\nlabel v n1 p n2\nN deduct 30,180 of losses\nV see NA with no\n",
    ],
)
def test_quadruples_as_people_save_them(write, text):
    assert read_ambiguities(write("cases", text)) == QUADRUPLES


@pytest.mark.parametrize(
    "text", ["see girl with hat\n", "12 see girl with hat\n", "see,girl,with,hat"]
)
def test_a_quadruple_needs_no_label(write, text):
    assert read_ambiguities(write("cases", text)) == [
        Ambiguity.quadruple("see", "girl", "with", "hat")
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,obj,b,1\nc,obj,d,-2\n", "line 2: the count -2 is negative"),
        ("a,obj,b,1\nc,obj,d,nan\ne,obj,f,3\n", "line 2: the count 'nan' is not a finite"),
        ("a,obj,b,1\nc,obj,d,1e999\n", "line 2: the count '1e999'"),
        ("a\tobj\tb\t1,234\n", "line 1: the count '1,234' is ambiguous"),
        ("a,obj,b,1\nc,obj\ne,obj,f,3\n", "line 2: expected `head relation dependent"),
        ("a,obj,b,1\nc,obj,2\ne,obj,f,3\n", "line 2: .*a cell is missing"),
        ("a,obj,b,1\nc,,d,2\n", "line 2: cell 2 is empty"),
        ('a,obj,b,1\nc,obj,"d,2\ne,obj,f,3\n', "line 2: a quoted cell does not end"),
        ("obj,eat,rice\nobj,cut,bread\n", "line 1: the columns look swapped"),
        ("3,eat,obj,rice\n4,cut,obj,bread\n", "line 1: the columns look swapped"),
        ("head,relation,dependent\n", "no data rows"),
        (
            "x,y,z,how many\neat,obj,rice,2\n",
            "line 1: .*If this row is a header, use the names head",
        ),
        ('"two\nlines"\tobj\tb\t1\nc\tobj\td\t1\n', "line 1: expected"),
    ],
)
def test_bad_triples_are_explained(write, text, message):
    with pytest.raises(InputError, match=f"^table.csv.*{message}"):
        read_counts(write("table.csv", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b of c N\na b in c X\na b in c V\n", "line 2: the label 'X' is neither V nor N"),
        ("a b of c N\na b in V\na b in c V\n", "line 2: .*a cell is missing"),
        ("1 a b of c N\n2 a b in V\n3 a b in c V\n", "line 2: .*a cell is missing"),
        ("a of b c N\nd in e f V\n", "line 1: the columns look swapped"),
        ("a b c L\n", "looks like compounds, and the task is pp"),
    ],
)
def test_bad_quadruples_are_explained(write, text, message):
    with pytest.raises(InputError, match=message):
        read_ambiguities(write("cases", text))


def test_compounds_of_any_length_up_to_the_limit(write):
    items = read_ambiguities(
        write(
            "nouns", "data base system l\nstate gas tax R\nair fare\nfile transfer error log size\n"
        ),
        "compound",
        format="compounds",
    )
    assert [(len(item.words), item.gold) for item in items] == [
        (3, 0),
        (3, 1),
        (2, None),
        (5, None),
    ]
    with pytest.raises(InputError, match="label must be the last cell"):
        read_ambiguities(write("swapped", "L data base system\nR state gas tax\n"), "compound")
    with pytest.raises(InputError, match=r"line 1: .*up to 33 nouns"):
        read_ambiguities(write("long", "noun " * 34), "compound", format="compounds")


def test_candidate_sets_are_named_by_their_prefix_or_any_file(write):
    parts = {
        "preps.words": "with",
        "children.words": "fork",
        "heads.words": "said ate rice",
        "heads.pos": "1\t1\t-1",
        "labels": "2",
        "heads.next.pos": "PRP\tNN",
    }
    for part, line in parts.items():
        write(f"set/train.{part}", line + "\n")
    expected = [Ambiguity(("said", "ate", "rice"), "VVN", "with", "fork", 1, ("PRP", "NN"))]
    for name in ("set/train", "set/train.labels", "set/train.*", "set"):
        assert read_ambiguities(name) == expected
    write("set/train.labels", "4\n")
    with pytest.raises(InputError, match="line 1: the right head is number 4"):
        read_ambiguities("set/train")


def test_class_rating_and_vector_files(write):
    assert read_classes(write("paths", '01\t"\t7\n10\t,\t3\n')) == {'"': "01", ",": "10"}
    assert read_classes(write("flat", "word\tclass\n#\t1\nthe\t2\n")) == {"#": "1", "the": "2"}
    assert read_ratings(write("rated", "word1;word2;score\nsun;moon;7,35\n")) == [
        ("sun", "moon", 7.35)
    ]
    assert read_vectors(write("vectors", "2 2\na 1 2\nb 3 4.5\n")).vectors.tolist() == [
        [1, 2],
        [3, 4.5],
    ]
    with pytest.raises(InputError, match="line 2: '1' is in two classes"):
        read_classes(write("swapped", "1\tthe\n1\ta\n"))
    with pytest.raises(InputError, match="line 2: expected a word and 2 finite"):
        read_vectors(write("short", "a 1 2\nb 3\n"))
    with pytest.raises(InputError, match="promises 3"):
        read_vectors(write("cut", "3 1\na 1\n"))


WORD = st.text(st.sampled_from("abé,;\"'=|"), min_size=1, max_size=5)


@given(
    st.dictionaries(st.tuples(WORD, st.just("obj"), WORD), st.integers(1, 999), min_size=1),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_whatever_a_csv_writer_writes_is_read_back(rows, delimiter, quoting):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting)
    writer.writerows(
        [
            ("head", "relation", "dependent", "count"),
            *((*triple, count) for triple, count in rows.items()),
        ]
    )
    assert triples(read_counts(text_source(text.getvalue(), "table.csv"))) == rows


PIECES = [
    "a",
    "of",
    "V",
    "L",
    "1",
    "-1",
    "1,5",
    ",",
    ";",
    "\t",
    " ",
    " ",
    "\n",
    "\n",
    '"',
    "(",
    ")",
    "/NN",
    "NP",
    "#",
    "_",
    "head",
    "sep=",
    "\xb2",
]


@given(
    st.lists(st.sampled_from(PIECES), max_size=30),
    st.sampled_from(
        [None, "triples", "quadruples", "compounds", "conllu", "trees", "tagged", "columns"]
    ),
)
def test_no_input_crashes_a_reader(pieces, format):
    source = text_source("".join(pieces))
    for reader in (
        lambda s: read_counts(s, format=format),
        read_classes,
        read_ratings,
        read_vectors,
    ):
        try:
            assert reader(source)
        except InputError as error:
            assert error.file == "<text>"


@pytest.mark.parametrize(
    "text", ["essen mit Gabel 3\nsehen mit Auge 2\n", "system\tnn\tdata\t3\nbase\tnn\tarmy\t2\n"]
)
def test_triples_are_recognised_whatever_their_relations(write, text):
    assert sorted(triples(read_counts(write("table", text))).values()) == [2, 3]
    with pytest.raises(InputError, match="looks like triples"):
        read_ambiguities("table")


def test_a_quoted_token_in_a_tools_output_keeps_its_quotes(write):
    assert read_classes(write("paths", '0\t"yes"\t2\n10\tyes\t2\n11\tno\t1\n')) == {
        '"yes"': "0",
        "yes": "10",
        "no": "11",
    }


def test_a_guessed_count_column_is_named_aloud(write, caplog):
    assert (
        read_counts(write("table.csv", "head,relation,dependent,times\neat,obj,rice,4\n")).total
        == 4
    )
    assert "reading the column 'times' as the count" in caplog.text


@pytest.mark.parametrize("delimiter", ",;|\t")
@pytest.mark.parametrize("declaration", ["sep={}\n", '"sep={}"\n', "\nsep={}\n"])
def test_a_declared_delimiter_is_no_row_in_any_kind_of_table(write, declaration, delimiter):
    def saved(text):
        return write("table.csv", declaration.format(delimiter) + text.replace("/", delimiter))

    assert triples(read_counts(saved("eat/obj/rice/2\n"))) == {("eat", "obj", "rice"): 2}
    assert read_classes(saved("tea/4\nthe/9\n")) == {"tea": "4", "the": "9"}
    assert triples(read_counts(saved("id/text\n1/red wine\n"))) == {("red", "+1", "wine"): 1}
