"""Users' files, as people save them."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csl_lab
from csl_env import InputError
from csl_lab.files.structure_file import read_structure
from csl_lab.files.values_file import read_values
from csl_lab.study.schema import read_study_file
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::csl_lab.notes.FileNote")

NAMES = ["Zoë", "Müller, Söhne", "Bob"]
VALUES = [[1.5, 0.25, 0], [1200.75, 3, 7.5]]
TABLES = {
    "structure": [["agent", "coalition"], [NAMES[0], "x"], [NAMES[1], "y"], [NAMES[2], "x"]],
    "wide": [NAMES, [1.5, 0.25, ""], VALUES[1]],
    "labelled": [["item", *NAMES], ["lamp", 1.5, 0.25, ""], ["desk", *VALUES[1]]],
    "indexed": [["", *NAMES, "item"], ["0", 1.5, 0.25, "", "17"], ["1", *VALUES[1], "18"]],
    "long": [
        ["item", "bidder", "value"],
        *(
            [item, name, value]
            for item, row in zip("ab", VALUES, strict=True)
            for name, value in zip(NAMES, row, strict=True)
            if value
        ),
    ],
}
STUDY = '# Größe\nruns = 2\n[grid]\nagents = [3, 4]\nflip = [0.5]\ntitle = "Café"\n'
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
newlines = st.sampled_from(["\n", "\r\n", "\r"])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "file"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@st.composite
def as_people_save(draw, rows):
    delimiter, mark = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,"]))
    case = draw(st.sampled_from([str, str.upper, str.title]))
    pad = draw(st.sampled_from(["", " "]))
    header = [pad + (cell if cell in NAMES else case(cell)) + pad for cell in rows[0]]
    body = [[c if isinstance(c, str) else str(c).replace(".", mark) for c in r] for r in rows[1:]]
    spare = [""] * (len(header) - 1)
    titles = [[], [["Bids of 2024"]], [["Bids, final; 2024", *spare], []]]
    body.insert(1, draw(st.sampled_from([[], ["", *spare]])))
    text = io.StringIO()
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(text, delimiter=delimiter, lineterminator=draw(newlines), quoting=quoting)
    writer.writerows([*draw(st.sampled_from(titles)), header, *body])
    return text.getvalue().encode(draw(encodings))


@given(content=as_people_save(TABLES["structure"]))
def test_a_structure_reads_the_same_in_every_form(saved, content):
    names, structure = read_structure(saved(content))
    assert (names, structure.groups) == (NAMES, ((0, 2), (1,)))


@pytest.mark.parametrize("form", ["wide", "labelled", "indexed", "long"])
@given(data=st.data())
def test_values_read_the_same_in_every_form(saved, form, data):
    names, values = read_values(saved(data.draw(as_people_save(TABLES[form]))))
    assert (names, values.tolist()) == (NAMES, VALUES)


@given(encoding=encodings, newline=newlines, title=st.sampled_from(["", "My first study\n\n"]))
def test_a_study_reads_the_same_in_every_form(saved, encoding, newline, title):
    clean = read_study_file(saved(STUDY))
    text = title + STUDY.replace("[grid]", "\n[ Grid ]").replace("runs =", "\tRUNS\t=")
    assert read_study_file(saved(text.replace("\n", newline).encode(encoding))) == clean


def test_another_code_page_is_noted_and_can_be_named(saved):
    path = saved("agent,coalition\nDvořák,1\n".encode("cp1250"))
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        read_structure(path)
    assert read_structure(path, "cp1250")[0] == ["Dvořák"]


def test_thousands_separators_are_read_where_they_are_clear(saved):
    assert np.array_equal(read_values(saved("A;B\n1.200,5;3\n"))[1], [[1200.5, 3]])
    assert np.array_equal(read_values(saved('A,B\n"$1,200.50",3\n'))[1], [[1200.5, 3]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("who,side\nA,1\n", "line 1: expected a header"),
        ("agent,coalition\n", "no rows"),
        ("agent,coalition\nA,1\nA,2\n", "line 3: 'A' is already on line 2"),
        ("agent,coalition\nA,red\nB,Red\n", "line 3: is the coalition 'Red' the same as 'red'"),
        ("agent,coalition\nA,red\nB,red.\n", "line 3: is the coalition 'red.' the same"),
        ("agent,coalition\nAcme, Inc.,1\n", "line 2: 3 cells"),
        ('agent,coalition\n"A,1\nB,2\n', "line 2: a quote"),
        (b"PK\x03\x04...", "save it as CSV"),
    ],
)
def test_a_doubtful_structure_is_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_structure(saved(content))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("A,B\n1,2\n1,two\n", "line 3: 'two' is not a number"),
        ("A,B\n1,-2\n", "line 2: '-2' is not a value"),
        ("A,B\n1,1e999\n", "line 2: '1e999' is not a value"),
        ("A;B\n1.5;2\n1;2,5\n", "line 3: '2,5' has a decimal comma, but line 2"),
        ("A;B\n1.200;3\n", "line 2: '1.200' may have a decimal mark or a thousands separator"),
        ("A,B\n1,5,2,5\n", "line 2: 4 cells"),
        ("A,A\n1,2\n", "'A' appears twice"),
        ("0.5,0.7\n0.1,0.2\n", "line 1: expected a header"),
        ("item,bidder,value\n1,A,2\n1,A,3\n", "line 3: 'A' already values '1' on line 2"),
        ("item,A,B\nlamp,1,2\nTotal,1,2\n", "line 3: 'Total' is not an item"),
    ],
)
def test_doubtful_values_are_refused(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_values(saved(content))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**36)
    with pytest.raises(InputError, match="above the limit of 50 MB"):
        read_values(tmp_path / "huge.csv")


def test_agents_with_a_blank_coalition_are_alone():
    with pytest.warns(UserWarning, match="blank for 2 agents, so these are alone"):
        structure = read_structure(ROOT / "tests/inputs/blank-coalitions.csv")[1]
    assert structure.groups == ((0, 2), (1,), (3,))


@pytest.mark.parametrize(
    ("rule", "kept"), [("highest", [0.4, 0.8]), ("lowest", [0.1, 0.7]), ("last", [0.4, 0.7])]
)
def test_repeated_weights_need_a_rule(rule, kept):
    path = ROOT / "tests/inputs/repeated-pair.csv"
    assert [row[2] for row in csl_lab.learn(weights=path, repeats=rule)["true_weights"]] == kept
    with pytest.raises(InputError, match=r"2 repeated weights; .* --repeats"):
        csl_lab.learn(weights=path)
