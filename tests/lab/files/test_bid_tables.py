"""Bid tables as they are published. Each file in inputs/ is invented, and stands for a fault."""

import csv
import json
import re
import resource
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

import csl_lab
from csl_env import InputError
from csl_env.envs.drawing import picture
from csl_env.envs.drawing.lettering import lettering
from csl_lab.config import RunConfig
from csl_lab.files.bids import offers_as_values
from csl_lab.files.delimited import Delimited
from csl_lab.files.inputs import read_inputs
from support import ROOT, csl

pytestmark = pytest.mark.filterwarnings("ignore::csl_lab.notes.FileNote")

INPUTS = ROOT / "tests/inputs"
FIRMS = ["Alder", "Basalt", "Cobalt"]
LOTS = [[120, 80, 30], [30, 250, 75], [10, 20, 90]]


def read(folder=INPUTS, **options):
    """What the files say, and the notes on it."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        inputs = read_inputs(RunConfig(**options).files, folder)
    return inputs, " ".join(str(each.message) for each in notes)


@pytest.fixture
def table(tmp_path):
    def write_and_read(text, key="values", **options):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        return read(tmp_path, **{key: "table.csv"}, **options)

    return write_and_read


@pytest.mark.parametrize(
    ("file", "options", "names", "values", "said"),
    [
        (
            "long-other-headers",
            {},
            ["7", "8", "9"],
            [[950, 990, 0], [400, 0, 380], [0, 720, 700]],
            "item=tender, bidder=firm, value=bid",
        ),
        ("long-named-firms", {}, FIRMS[:2], [[100, 130], [0, 50]], "long form"),
        ("wide-numeric-id", {}, FIRMS, LOTS, "3 items, 3 bidders. Columns: item=tender"),
        ("wide-note-column", {}, FIRMS[:2], [[120, 80], [30, 250]], "Skipped: note"),
        ("transposed-firm", {"columns": "bidder=firm"}, FIRMS, LOTS[:2], "one bidder a row"),
        (
            "procurement",
            {"lowest_wins": True},
            FIRMS,
            [[190, 160, 100], [85, 90, 50]],
            "lowest offer",
        ),
        ("bars-in-a-column", {}, FIRMS[:2], [[120, 80], [30, 250]], "Skipped: rivals"),
        ("repeated-bids", {"repeats": "highest"}, FIRMS[:2], [[120, 110], [0, 90]], "1 repeated"),
        ("repeated-bids", {"repeats": "lowest"}, FIRMS[:2], [[100, 110], [0, 90]], "the lowest"),
        ("repeated-bids", {"repeats": "last"}, FIRMS[:2], [[120, 110], [0, 90]], "the last"),
        ("nan-missing", {}, FIRMS, [[120, 0, 30], [0, 250, 75], LOTS[2]], "'Alder', 'Basalt'"),
    ],
)
def test_a_table_is_read_and_says_how(file, options, names, values, said):
    inputs, notes = read(values=f"{file}.csv", **options)
    assert (inputs.names, inputs.values.tolist()) == (names, values)
    assert said in notes


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("grand-total", "line 5: 'Grand Total' is not an item"),
        ("transposed-firm", "in the rows.*--columns 'bidder=firm'"),
        ("mixed-currency", "the currency is ¥, but elsewhere it is"),
        ("repeated-bids", "1 repeated bid; choose with --repeats"),
        ("spellings", "'Alder Ltd' the same as 'Alder Ltd.'.*\n.*'BASALT' the same as 'Basalt'"),
    ],
)
def test_a_doubtful_table_is_refused(file, cause):
    with pytest.raises(InputError, match=cause):
        read(values=f"{file}.csv")


@pytest.mark.parametrize(
    ("options", "groups", "said"),
    [
        ({"structure": "ring-only.csv", "values": "lots.csv"}, [[0, 1], [2]], "alone.*'Cobalt'"),
        ({"structure": "na-coalition.csv"}, [[0, 1], [2], [3], [4]], "'NA' was read as missing"),
        ({"structure": "r-write-table.txt"}, [[0, 1], [2]], "3 agents in 2 coalitions"),
    ],
)
def test_a_structure_is_read_and_says_how(options, groups, said):
    inputs, notes = read(**options)
    assert inputs.names[:3] == FIRMS
    assert [*map(list, inputs.structure.groups)] == groups
    assert re.search(said, notes)


def test_a_misspelt_member_does_not_pass_for_a_lone_bidder(tmp_path):
    (tmp_path / "ring.csv").write_text("agent,coalition\nAlder,1\nBassalt,1\n")
    with pytest.raises(InputError, match="is 'Bassalt' its 'Basalt'"):
        read(structure=tmp_path / "ring.csv", values="lots.csv")


@pytest.mark.parametrize(
    "text",
    [
        '"","lot","firm","bid"\n"1","a","X",5\n"2","a","Y",NA\n"3","b","Y",7\n',  # write.csv
        '"lot" "firm" "bid"\n"1" "a" "X" 5\n"2" "a" "Y" NA\n"3" "b" "Y" 7\n',  # write.table
        "lot\tfirm\tbid\na\tX\t5\na\tY\t.\nb\tY\t7\n",  # Stata
        ",lot,firm,bid\n0,a,X,5.0\n1,a,Y,\n2,b,Y,7.0\n",  # pandas
        "Tender ID;Bid_value;Winner;Company name\na;5;1;X\na;<NA>;0;Y\nb;7;1;Y\n",
    ],
)
def test_tables_as_other_programs_write_them(table, text):
    inputs, _ = table(text)
    assert (inputs.names, inputs.values.tolist()) == (["X", "Y"], [[5, 0], [0, 7]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Tender,Bid_value,Winner,Code\n1,5,1,70\n1,6,0,71\n", "one bid a row.*--columns"),
        ("lot,firm,bid,price\na,X,1,2\n", "'bid' or 'price'.*--columns"),
        ("a,b,c\n1,7,5\n1,8,6\n2,7,3\n2,8,9\n", "may be one bid a row.*--columns"),
    ],
)
def test_a_table_with_two_readings_is_refused_with_the_option_that_settles_it(table, text, cause):
    with pytest.raises(InputError, match=cause):
        table(text)


@given(st.lists(st.text(max_size=12), min_size=3, max_size=3), st.sampled_from(",;\t|"))
def test_what_other_columns_hold_never_matters(tmp_path_factory, junk, delimiter):
    path = tmp_path_factory.getbasetemp() / "junk.csv"
    bids = [["a", "X", 5], ["a", "Y", 6], ["b", "Y", 7]]
    with path.open("w", encoding="utf-8", newline="") as file:
        rows = [
            ["p", "other", "q", "r"],
            *([i, j, b, v] for (i, b, v), j in zip(bids, junk, strict=True)),
        ]
        csv.writer(file, delimiter=delimiter).writerows(rows)
    inputs, _ = read(values=path, columns={"item": "p", "bidder": "q", "value": "r"})
    assert (inputs.names, inputs.values.tolist()) == (["X", "Y"], [[5, 6], [0, 7]])


@given(arrays(float, (3, 5), elements=st.integers(1, 10**9) | st.just(np.nan)))
def test_the_cheapest_offer_is_on_top_and_an_absent_bidder_never_is(offers):
    values = np.nan_to_num(offers_as_values(offers))
    dearness = np.nan_to_num(offers, nan=np.inf)
    assert ((values > 0) == ~np.isnan(offers)).all()
    assert (np.argsort(-values, kind="stable") == np.argsort(dearness, kind="stable")).all()


def test_all_problems_are_reported_at_once(table):
    rows = [f"{i},X,oops" for i in range(9)] + ["1,Y,-1", "2,Y,1", "2,Y,2", "3,y,1"]
    with pytest.raises(InputError) as refusal:
        table("item,bidder,value\n" + "\n".join(rows))
    text = str(refusal.value)
    for part in ("12 problems", "9 unreadable", "and 6 more", "impossible", "repeated", "spelling"):
        assert part in text
    assert text.count("oops") == 3


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ["Bids of 2024"],
        [],
        ["Lot", "Firm", "Bid"],
        [1, "X", 1.234],
        [1, "Y", 2],
        [2, "Y", 3],
    ]:
        book.active.append(row)
    book.save(tmp_path / "b.xlsx")
    assert read(tmp_path, values="b.xlsx")[0].values.tolist() == [[1.234, 2], [0, 3]]

    book.create_sheet("Ring").append(["Firm", "Cartel"])
    book["Ring"].append(["X", "north"])
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="has the sheets Sheet, Ring"):
        read(tmp_path, values="b.xlsx")
    assert read(tmp_path, values="b.xlsx#Sheet", structure="b.xlsx#Ring")[0].names == ["X", "Y"]

    book.active["C4"] = "=1+1"
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match=r"line 4: .*UNCALCULATED"):
        read(tmp_path, values="b.xlsx#Sheet")


def test_drawn_coalitions_accuse_nobody():
    options = ("learn", "--game", "auction", "--values", INPUTS / "lots.csv")
    text = csl(*options).stdout
    assert text.startswith("The coalitions were drawn at random")
    assert "Truth" not in text
    assert "drawn at random" in csl(*options, "--json").stderr
    assert "random" not in csl(*options, "--structure", INPUTS / "ring-only.csv").stdout
    with pytest.warns(UserWarning, match="drawn at random"):
        csl_lab.learn(game="auction", values=INPUTS / "lots.csv")


def test_a_name_with_a_comma_is_quoted():
    assert (
        '{"Alder, Inc.", Basalt}' in csl("learn", "--structure", INPUTS / "comma-name.csv").stdout
    )


def test_names_in_pictures_are_whole_and_have_their_letters(tmp_path, monkeypatch):
    from csl_lab.commands import learn

    written = []
    monkeypatch.setattr(picture, "lettering", lambda *a: written.append(a[0]) or lettering(*a))
    learn.run(
        [RunConfig(structure=INPUTS / "gif-names.csv")], 1, 0, False, tmp_path / "x.gif", False
    )
    assert {"1  Firm Alder", "2  Firm Basalt", "5  Łąka", "7  Ωμέγα"} <= set(written)
    with Image.open(tmp_path / "x.gif") as gif:
        assert gif.height > picture.HEIGHT
    masks = [lettering(letter, 24)[1].getmask(letter) for letter in "ÖŁÉΩ"]
    assert len({bytes(mask) for mask in masks}) == 4  # a font without them draws one box
    assert lettering("\U0010fffd", 24)[0] == "\\U0010fffd"


@pytest.fixture(scope="module")
def procurement(tmp_path_factory):
    """6,000 bids by 270 firms, with 60 other columns, blanks and repeats."""
    folder, rng = tmp_path_factory.mktemp("procurement"), np.random.default_rng(0)
    firms = rng.permutation(np.append(np.arange(270), rng.integers(60, size=5730)))
    with (folder / "bids.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*(f"x{k}" for k in range(60)), "Ref", "Offeror", "Net"])
        for row, firm in enumerate(firms):
            others = rng.choice(["", "a|b", "1;2", 'say "no"', "3.5", "two\nlines"], 60)
            offer = "" if rng.random() < 0.03 else round(rng.uniform(1e4, 1e6), 2)
            writer.writerow([*others, f"T{row // 6}", f"Firm {firm}, Ltd", offer])
    (folder / "ring.csv").write_text('firm,cartel\n"Firm 1, Ltd",a\n"Firm 2, Ltd",a\n')
    return folder


def test_a_large_procurement_table_runs_with_one_command(procurement):
    command = "learn --game auction --values bids.csv --structure ring.csv --lowest-wins"
    options = "--columns item=Ref,bidder=Offeror,value=Net --repeats lowest"
    done = csl(*command.split(), *options.split(), cwd=procurement)
    assert "1,000 items, 270 bidders" in done.stderr
    lines = done.stdout.splitlines()
    assert lines[1].startswith('Learned:    {"Firm 1, Ltd", "Firm 2, Ltd"}')
    assert re.search(r"Unsettled: +\d+ of 270", done.stdout)
    assert len(lines) < 24


def test_the_options_are_keys_of_a_grid_and_arguments_of_learn(tmp_path):
    (tmp_path / "b.csv").write_text("p,q,r\na,X,5\na,X,9\na,Y,6\nb,Y,7\nb,X,8\n")
    (tmp_path / "s.toml").write_text(
        "runs = 1\n[grid]\ngame = 'auction'\nvalues = 'b.csv'\nlowest_wins = true\n"
        "repeats = ['lowest', 'last']\ncolumns = { item = 'p', bidder = 'q', value = 'r' }\n"
    )
    lowest, last = csl_lab.run_study(tmp_path / "s.toml", tmp_path / "out", workers=1)
    assert lowest["cell"] != last["cell"]
    options = {key: last[key] for key in ("game", "columns", "lowest_wins", "repeats", "seed")}
    again = csl_lab.learn(values=tmp_path / "b.csv", **options)
    assert json.dumps(again["estimate"]) == json.dumps(last["estimate"])
    assert "drawn at random" in csl_lab.write_report(tmp_path / "out").read_text("utf-8")


@pytest.mark.parametrize(
    ("key", "lines", "cause", "rows_read"),
    [
        (
            "structure",
            lambda: ["agent,coalition", *(f"{i},1" for i in range(10**6))],
            "line 10002",
            10_200,
        ),
        (
            "values",
            lambda: [",".join(f"f{i}" for i in range(5000)), *["1" + "," * 4999] * 5001],
            "25,000,000",
            200,
        ),
        (
            "values",
            lambda: ["item,bidder,value", *(f"1,{i},1" for i in range(10**6))],
            "10,000",
            0,
        ),
        (
            "values",
            lambda: ["item,bidder,value", *(f"{i},f{i % 100},1" for i in range(300_000))],
            "line 250002: 250,001 items x 100 bidders",
            0,
        ),
    ],
)
def test_a_limit_is_refused_while_reading(tmp_path, monkeypatch, key, lines, cause, rows_read):
    (tmp_path / "big.csv").write_text("\n".join(lines()))

    def cap_memory():
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))

    command = ("learn", "--game", "auction", f"--{key}", tmp_path / "big.csv")
    assert cause in csl(*command, expect=2, preexec_fn=cap_memory).stderr

    seen, rows = [], Delimited.rows
    monkeypatch.setattr(Delimited, "rows", lambda self: (seen.append(1) or r for r in rows(self)))
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **{key: "big.csv"})
    assert len(seen) <= rows_read + 200


def test_only_real_names_count_towards_a_limit(table, monkeypatch):
    monkeypatch.setattr("csl_lab.files.bids.MAX_CELLS", 4)
    rows = ["Bids,2024,", "item,bidder,value", "a,X,1", "a ,Y ,2", "c,NA,", "Item,Bidder,Value"]
    inputs, _ = table("\n".join([*rows, 'b,"Y",3']))
    assert inputs.values.tolist() == [[1, 2], [0, 3]]
