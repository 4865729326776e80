"""Tables whose headers mislead. Each gets a doubt or its right reading, and clean ones get none."""

import csv
import re
import warnings

import numpy as np
import openpyxl
import pytest
import xlsxwriter

import csl_lab
from csl_env import InputError
from csl_lab import TableWarning
from csl_lab.config import RunConfig
from csl_lab.files.inputs import read_inputs
from csl_lab.study.plan import load_study
from support import ROOT, csl

INPUTS = ROOT / "tests/inputs"
pytestmark = pytest.mark.filterwarnings("ignore::csl_lab.notes.FileNote")


def read(**options):
    """What the files say, or None if they are refused; and the doubts."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            inputs = read_inputs(RunConfig(**options).files, INPUTS)
        except InputError as refusal:
            return None, str(refusal)
    return inputs, "\n".join(str(each.message) for each in caught if each.category is TableWarning)


@pytest.fixture(params=["csv", "xlsx"])
def saved(request, tmp_path):
    """Saves the named sample, or rows with | between them, as text or as a workbook."""

    def save(given):
        text = given.replace("|", "\n") if "," in given else (INPUTS / f"{given}.csv").read_text()
        path = tmp_path / f"table.{request.param}"
        if request.param == "csv":
            path.write_text(text)
            return path
        book = openpyxl.Workbook()
        for row in csv.reader(text.splitlines()):
            book.active.append([float(c) if re.fullmatch(r"\d+(\.\d\d?)?", c) else c for c in row])
        book.save(path)
        return path

    return save


@pytest.mark.parametrize(
    ("table", "columns", "doubt"),
    [
        ("currency-column", "item=tender", "several currencies"),
        ("lot,firm,bid,Währung|a,X,9,EUR|a,Y,900,JPY", None, "several currencies"),
        ("lot,Acme (EUR),Birch (JPY)|a,100,9000|b,50,7000", None, "different currencies"),
        ("long-numeric-ids", None, "'item=Ausschreibung,bidder=Bieter,value=Betrag'"),
        ("lot,Acme,Nr2,Birch|a,90,1,70|b,30,2,45|c,5,3,8|d,12,4,9", "item=lot", "numbers the rows"),
        ("no-header", None, "no header"),
        ("lamp,120,80,30|desk,300,350,275|sofa,40,20,400", None, "looks like a row of amounts"),
        ("unlabelled-totals", None, "line 6 was read as an item"),
        ("total-bid-row", "item=item", "line 4 was read as an item"),
        (
            "lot,firm,bid|a,X,1|a,Y,7|b,X,4|b,Y,2|Summe,X,5|Summe,Y,9",
            None,
            "'Summe' was read as an",
        ),
        ("lot,X,Y,Gesamt|a,1,7,8|b,4,2,6", None, "'Gesamt' was read as a bidder"),
        ("lot,X,Y,Beste|a,1,7,7|b,4,2,4|c,9,3,9|d,5,8,8", None, "repeats the highest"),
        ("lot,X,Y|a,1,7|b,4,2|S1,5,9|c,20,30|d,11,17|S2,31,47", None, "line 7 was read as an item"),
        ("thousands-point", None, "thousands"),
        ("lot,Acme,Birch|a,1.200,950|b,800,2.500", None, "thousands"),
        ("bid-tabulation", None, "skip=A\\+B"),
        ("bid-tabulation", "skip=Qty", "Engineer's Estimate.* was read as a bidder"),
        ("lot,Menge,X,Y|a,12,100,130|b,3,55,50|c,1,80,95", None, "'Menge' .* another size"),
        ("lot,firm,bid|a,X,5|a,Y,6|a,?,7|b,Y,3", None, "placeholder"),
        ("lot,X,Y,2023|a,5,6,9|b,7,3,4", None, "'2023' .* a number"),
        ("serial-called-bid", None, "'Bid' or 'Bid_value'.*value=\\.\\.\\.'"),
        ("lot,bid,firm,Betrag|a,1,X,900|a,2,Y,700|b,1,Y,400|b,2,X,300", None, "numbers the rows"),
        ("tenders-with-lots", None, "item=tender\\+lot"),
        ("tenders-with-lots", "item=tender", "item=tender\\+lot"),
        ("tender,Los,firm,bid|T,1,X,9|T,1,Y,8|T,2,X,7|T,2,Y,5", None, "item=tender\\+Los"),
    ],
)
def test_a_misleading_table_gets_one_doubt(saved, table, columns, doubt):
    path = saved(table)
    inputs, said = read(values=path, columns=columns)
    assert re.search(doubt, said)
    if inputs:
        kind = re.fullmatch(r".* add (accept=\w+) to --columns\.", said)[1]
        again, said = read(values=path, columns=",".join(filter(None, [columns, kind])))
        assert (again.names, kind in said) == (inputs.names, False)


@pytest.mark.parametrize(
    ("table", "options", "names", "items"),
    [
        ("long-numeric-ids", {"columns": "item=1,bidder=2,value=3", "repeats": "last"}, "7 8 9", 2),
        ("no-header", {"columns": "item=1,bidder=4,value=2"}, "ann bob cy", 2),
        ("0,1,2|a,X,5|a,Y,6", {"columns": "item=0,bidder=1,value=2"}, "X Y", 1),
        ("1,3,2|1,4,6|2,4,9", {"columns": "item=1,bidder=2,value=3"}, "3 4", 2),
        ("bid-tabulation", {"columns": "skip=Qty+5", "lowest_wins": True}, "Acme Birch", 3),
        ("tenders-with-lots", {"columns": "item=tender+lot"}, "Acme Birch", 2),
        ("serial-called-bid", {"columns": "value=Bid_value"}, "Acme Birch", 2),
        (",,Bids|,,lot,X,Y|,,a,5,6|,,b,7,3", {}, "X Y", 2),
        ("lot,X,Y|,-,-|a,5,6|b,7,3", {}, "X Y", 2),
        (",,,X,Y|,,a,5,6|,,b,7,3", {}, "X Y", 2),
        (",,lot,firm,bid|,,a,X,6|,,a,Y,3", {}, "X Y", 1),
    ],
)
def test_the_right_reading_raises_no_doubt(saved, table, options, names, items):
    inputs, said = read(values=saved(table), **options)
    assert (said, inputs.names, len(inputs.values)) == ("", names.split(), items)


def test_merging_lots_as_repeats_is_doubted():
    _, said = read(values="tenders-with-lots.csv", columns="item=tender", repeats="lowest")
    assert "item=tender+lot" in said


@pytest.mark.parametrize(
    ("table", "mark"),
    [("zero-means-none", "0"), ("firm,ring|A,1|B,1|C,2|D,2|E,keine|F,keine|G,keine", "keine")],
)
def test_a_mark_for_no_coalition_is_doubted(saved, table, mark):
    assert f"alone={mark}" in read(structure=saved(table))[1]
    inputs, said = read(structure=saved(table), columns=f"alone={mark}")
    assert (inputs.structure.sizes.tolist(), said) == ([2, 2, 1, 1, 1], "")
    assert read(structure=saved("agent,coalition|A,0|B,0|C,1|D,1"))[1] == ""


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("bids-with-cartels", None),
        ("firm,cartel,T1,T2|Acme,1,100,50|Birch,2,130,|Crane,1,,60", "bidder=firm"),
    ],
)
def test_one_file_may_hold_the_bids_and_the_coalitions(saved, table, columns):
    inputs, said = read(values=saved(table), structure=saved(table), columns=columns)
    assert (inputs.structure.groups, said) == (((0, 2), (1,)), "")
    assert inputs.values.tolist() == [[100, 130, 0], [50, 0, 60]]
    assert "already on line 2" in read(structure=saved("firm,cartel|A,1|A,2"))[1]


def test_clean_tables_read_back_equal_and_are_seldom_doubted(tmp_path):
    rng, path, doubted = np.random.default_rng(0), tmp_path / "clean.csv", 0
    for number in range(1000):
        shape = rng.integers(1, 13), rng.integers(2, 8)
        costs = 10 ** rng.uniform(1, 6) * rng.lognormal(0, 1, (shape[0], 1))
        kinds = [
            costs * rng.lognormal(0, 0.2, shape),
            rng.integers(100, size=shape),
            rng.random(shape),
        ]
        amounts = 1 + kinds[number % 3].round(rng.choice([0, 2, 3]) if number % 3 < 2 else 3)
        amounts = amounts.round(3) * (rng.random(shape) >= rng.choice([0, 0.3]))
        names = [f"Firm {k}" for k in range(shape[1])]
        cells = [[f"{amount:.12g}" if amount else "" for amount in row] for row in amounts]
        rows = [["lot", *names], *([f"L{k}", *row] for k, row in enumerate(cells))]
        if number % 2:
            bids = ([row[0], *bid] for row in rows[1:] for bid in zip(names, row[1:], strict=True))
            rows = [["lot", "firm", "bid"], *bids]
        path.write_text("\n".join(map(",".join, rows)))
        inputs, said = read(values=path)
        assert (inputs.names, inputs.values.tolist()) == (names, amounts.tolist()), said
        doubted += bool(said)
    assert doubted <= 10


@pytest.mark.parametrize("header", [["lot", "X", "Y"], ["lot", "firm", "bid"]])
def test_a_formula_that_was_never_calculated_is_refused(tmp_path, header):
    with xlsxwriter.Workbook(tmp_path / "b.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, header)
        sheet.write_row(1, 0, ["a", 5, "=B2*2"])
    assert "recalculate and save" in read(values=tmp_path / "b.xlsx")[1]


@pytest.mark.parametrize("version", [114, 115])
def test_old_stata_files_are_named(tmp_path, version):
    (tmp_path / "b.dta").write_bytes(bytes([version, 2, 1, 0, 3, 0, 9, 0, 0, 0x81]) + bytes(99))
    assert "Stata's own format" in read(values=tmp_path / "b.dta")[1]


@pytest.mark.parametrize("columns", ["item=B", "item=A+B"])
def test_a_limit_is_refused_before_the_slow_reading_and_with_a_remedy(
    tmp_path, columns, monkeypatch
):
    rows = ["A,B,firm,bid", *(f"a,{k},f{k},1" for k in range(7200))]
    (tmp_path / "b.csv").write_text("\n".join(rows))
    monkeypatch.delattr("csl_lab.files.table.Table.select")
    assert "Keep one market" in read(values=tmp_path / "b.csv", columns=columns)[1]


def test_a_no_break_space_in_a_study_file_is_a_space(tmp_path):
    (tmp_path / "s.toml").write_text("runs\u00a0=\u00a03\n[grid]\nagents = 4", "utf-8")
    assert load_study(str(tmp_path / "s.toml")).runs == 3


def test_a_name_is_drawn_or_the_missing_font_is_named(tmp_path):
    from csl_env.envs.drawing.lettering import lettering

    done = csl(
        "learn", "--structure", INPUTS / "japanese-names.csv", "--animate", tmp_path / "a.gif"
    )
    with warnings.catch_warnings(action="ignore"):
        drawn = lettering("東西建設", 12)[0] == "東西建設"
    assert done.stderr.count("warning: no installed font") == (not drawn)


def test_a_study_shows_a_doubt_once_and_its_report_repeats_it(tmp_path):
    grid = f"game = 'auction'\nvalues = '{INPUTS}/total-bid-row.csv'\nlowest_wins = [true, false]"
    (tmp_path / "s.toml").write_text(f"runs = 2\n[grid]\n{grid}")
    lines = csl("study", "s.toml", cwd=tmp_path).stderr.splitlines()
    [warning] = [line for line in lines if line.startswith("warning:")]
    assert warning.endswith("accept=sums to --columns.")
    assert "sums up others" in (tmp_path / "out/s/report.html").read_text()
    with pytest.warns(TableWarning):
        csl_lab.learn(game="auction", values=INPUTS / "total-bid-row.csv")


def workbook(path, rows, formats=()):
    """Written by another library than the one that reads it."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for column, form in enumerate(formats):
            sheet.set_column(column, column, None, book.add_format({"num_format": form}))
        for line, row in enumerate(rows):
            sheet.write_row(line, 0, row)
    return path


def test_names_are_read_as_excel_shows_them(tmp_path):
    firms = ["Acme\r\nLtd", "Acme Ltd", "Lot_x0041_", 7]
    path = workbook(tmp_path / "t.xlsx", [["firm", "cartel"], *([f, "a"] for f in firms)], ["000"])
    assert read(structure=path)[0].names == ["Acme Ltd", "Lot_x0041_", "007"]


@pytest.mark.parametrize(
    ("formats", "refused"),
    [
        (["[$CHF] 0.00", "0.00 [$SEK]"], True),
        (['0.00 "kr"', r"0.00\ \z\l"], True),
        (["[$CHF-807] 0.00", '#,##0.00 "CHF";[Red]-0.00'], False),
        (['_("$"* #,##0.00_);_("$"* \\(#,##0.00\\)', "[$$-409]0"], False),
    ],
)
def test_a_currency_counts_however_a_format_shows_it(tmp_path, formats, refused):
    path = workbook(tmp_path / "t.xlsx", [["Acme", "Birch"], [10, 12], [15, 11]], formats)
    inputs, said = read(values=path)
    assert (inputs is None, "currency" in said) == (refused, refused)


def test_prices_quantities_and_miles_are_not_taken_for_bidders_in_silence(saved):
    assert "another size" in read(values=saved("awards"))[1]


def test_a_mark_for_no_coalition_counts_in_any_case(saved):
    assert read(structure=saved("none-in-capitals"))[0].structure.groups == ((0, 1), (2,), (3,))
