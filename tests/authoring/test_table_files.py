"""Decision tables in CSV files and workbooks."""

from decimal import Decimal

import openpyxl
import pytest

from credit_worker import Policy
from tests.helpers import codes
from tests.own_policy import decided, own, refusal, values

NAMES = "attributes: {channel: {one_of: [branch, broker]}}\nformulas: {lowest_score: min(applicants.credit_score)}\n"


def from_csv(folder, content, keys="", encoding="utf-8"):
    (folder / "t.csv").write_text(content, encoding)
    return own(folder, f"{NAMES}tables:\n  t: {{file: t.csv{keys}}}")


def rules(policy):
    return policy.document.tables["t"].rules


@pytest.mark.parametrize(
    ("cell", "feel"),
    [
        *[(cell, ">= 780") for cell in ("≥ 780", ">=780", "780+", "780 or more", "from 780", "=> 780")],
        *[(cell, "[760..779]") for cell in ("760-779", "760 \u2013 779", "779 - 760", "760 to 779", "760..779")],
        *[(cell, "(0.6..0.7]") for cell in (">60% - 70%", ">60 - 70%", "> 60% ≤ 70%", "(60%..70%]", ">0.6 and <=0.7")],
        ("30.01 \u2013 60.00%", "[0.3001..0.6]"),
        ("10 - <20", "[10..20)"),
        ("-5 - -1", "[-5..-1]"),
        ("up to $5,000.00", "<= 5000"),
        ("Under 18", "< 18"),
        ("1,2", "1, 2"),
        ("1, 3-4, 7+", "1, [3..4], >= 7"),
        *[(cell, "-") for cell in ("", "-", "Any", "\u2014")],
        ("< lowest_score", "< lowest_score"),
        ("not(1, 2)", "not(1, 2)"),
        ("North East, self-employed", '"North East", "self-employed"'),
        ("\u201ca, b\u201d", '"a, b"'),
        ("007", '"007"'),
        ("TRUE", "true"),
        ("Yes", "true"),
        ("60% < LTV ≤ 80%", "(0.6..0.8]"),
        ("LTV ≤ 60%", "<= 0.6"),
        ("(0-5]", "(0..5]"),
        ("not(CA, NY)", 'not("CA", "NY")'),
        ("5,000", "5000"),
    ],
)
def test_a_test_as_people_type_it(tmp_path, cell, feel):
    assert rules(from_csv(tmp_path, f'attributes.x,result\n"{cell}",0.5\n')) == [[feel, "0.5"]]


@pytest.mark.parametrize(
    ("cells", "feel"),
    [
        (["0.375%", "N/A", "", "age * 2", "(0.5)"], ["0.00375", "null", "null", "age * 2", "-0.5"]),
        (["age", "A/B", "Prime (best)"], ['"age"', '"A/B"', '"Prime (best)"']),
        (["=age", "loan_amount * 0.01"], ["age", "loan_amount * 0.01"]),
    ],
)
def test_results_as_people_type_them(tmp_path, cells, feel):
    content = "members,result\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells))
    assert [row[1] for row in rules(from_csv(tmp_path, content))] == feel


ROWS = "lowest_score,channel,add_on\n>= 700,,0\n< 700,branch,0.5%\n< 700,broker,1%\n"
IN_YAML = """{inputs: [lowest_score, attributes.channel],
      rules: [[">= 700", "-", 0], ["< 700", '"branch"', 0.005], ["< 700", '"broker"', 0.01]]}"""


@pytest.mark.parametrize(
    ("content", "keys", "encoding"),
    [
        (ROWS, "", "utf-8"),
        (ROWS.replace(",", ";").replace("0.5", "0,5"), "", "utf-8-sig"),
        (ROWS.replace(",", "\t").replace("\n", "\r\n"), "", "utf-16"),
        (f"Add-ons for 2026\nOwner:,Risk\n\n{ROWS}\nSource: the pricing committee\n", "", "utf-8"),
        (
            "#,Lowest Score,Channel,Add-on,Notes\n1,700+,any,0,best\n2,<700,branch,0.005,\n3,<700,broker,0.01,\n",
            "",
            "utf-8",
        ),
        (ROWS.replace("lowest_score,channel", "FICO,Sold by"), ", inputs: [lowest_score, attributes.channel]", "utf-8"),
        (
            "x,channel,lowest_score\n0,,>=700\n.005,branch,<700\n.01,broker,<700\n",
            ", inputs: [lowest_score, attributes.channel]",
            "utf-8",
        ),
    ],
)
def test_rules_as_rows_mean_what_they_do_in_yaml(tmp_path, content, keys, encoding):
    assert (
        from_csv(tmp_path, content, keys, encoding).version == own(tmp_path, f"{NAMES}tables:\n  t: {IN_YAML}").version
    )


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("lowest_score \\ ltv,<= 80%,> 80%\n>= 700,1,2\n< 700,3,4\n", ""),
        ("Lowest score / LTV,<= 0.8,> 0.8\n>= 700,1,2\n< 700,3,4\n", ""),
        (",LTV,\nLowest score,<= 0.8,> 0.8\n>= 700,1,2\n< 700,3,4\n", ""),
        ("lowest_score \\ ltv,<= 80%,> 80%,Notes\n>= 700,1,2,best\n< 700,3,4,\n", ", inputs: [ltv, lowest_score]"),
        ("Fees\n,<= 0.8,> 0.8\n>= 700,1,2\n< 700,3,4\n", ", inputs: [lowest_score, ltv]"),
    ],
)
def test_a_two_way_grid(tmp_path, content, keys):
    policy = from_csv(tmp_path, content, keys)
    found = [
        values(policy, lowest_score=score, ltv=Decimal(ltv))["t"] for score in (700, 699) for ltv in ("0.8", "0.81")
    ]
    assert found == [1, 2, 3, 4]


def test_a_grid_with_words_across_and_equal_results(tmp_path):
    policy = from_csv(tmp_path, "members \\ channel,branch,broker\n1,1,1\n2+,5,6\n")
    assert rules(policy) == [
        ["1", '"branch"', "1"],
        ["1", '"broker"', "1"],
        [">= 2", '"branch"', "5"],
        [">= 2", '"broker"', "6"],
    ]


def test_words_take_the_spelling_of_an_inputs_values(tmp_path):
    (tmp_path / "t.csv").write_text('residence,code,answer,result\nRent,5221,YES,"$1,025"\nOWN,not stated,no,$909\n')
    valid = "attributes: {code: {one_of: [5221, Not stated]}, answer: {one_of: ['Yes', 'No']}}"
    assert rules(own(tmp_path, f"{valid}\ntables: {{t: {{file: t.csv}}}}")) == [
        ['"rent"', '"5221"', '"Yes"', "1025"],
        ['"own"', '"Not stated"', '"No"', "909"],
    ]


def test_columns_that_are_not_matched_by_name_take_the_places_that_are_left(tmp_path):
    policy = from_csv(
        tmp_path, "Age,Years,Max DTI,max_ltv\n1,2,3,4\n", ", inputs: [job_years, age], outputs: [max_ltv, max_dti]"
    )
    assert rules(policy) == [["2", "1", "4", "3"]]


@pytest.mark.parametrize(
    ("cell", "value", "words"),
    [
        ("C4", "#REF!", "t.xlsx:4:3: holds the error #REF!"),
        ("C4", "=A1", "t.xlsx:4:3: holds a formula without its value"),
        ("XFD1000000", 1, "remove the cells outside the table"),
    ],
)
def test_a_broken_cell_of_a_workbook_is_not_taken_for_a_blank_one(tmp_path, cell, value, words):
    book = workbook(tmp_path)
    book["Prices"][cell] = value
    book.save(tmp_path / "t.xlsx")
    assert words in refusal(tmp_path, f"{NAMES}tables: {{t: {{file: t.xlsx, sheet: Prices}}}}")


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        ("rule,age,fee\n# a remark\n# 1,<18,1\n", "", [["< 18", "1"]]),
        ("age,Fee (%)\n<18,0.25%\n18+,0\n", "", [["< 18", "0.0025"], [">= 18", "0"]]),
        ("Age from,Age to,fee\n,17,1\n18,64,2\n65,,3\n", "", [["<= 17", "1"], ["[18..64]", "2"], [">= 65", "3"]]),
        ("min_fico,max_fico,fee\n300,579,1\n", ", inputs: [lowest_score]", [["[300..579]", "1"]]),
        ("age,min fee,max fee,x\n1,2,3,4\n", ", outputs: [min_fee, max_fee, x]", [["1", "2", "3", "4"]]),
        ('attributes.state,fee\n"CA\nWA",1\n', "", [['"CA", "WA"', "1"]]),
    ],
)
def test_no_row_or_column_changes_its_meaning(tmp_path, content, keys, expected):
    assert rules(from_csv(tmp_path, content, keys)) == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Loan ($000),fee\n>150,1\n", "is not applied"),
        ("Loan,Active,outcome,reason\n1,no,reject,age\n", "a test or a result?"),
    ],
)
def test_a_column_that_the_tables_inputs_would_hide_is_refused(tmp_path, content, words):
    (tmp_path / "t.csv").write_text(content)
    assert words in refusal(tmp_path, "tables: {t: {file: t.csv, inputs: [loan_amount]}}")


@pytest.mark.parametrize("name", ["attributes.savings", "loan.down_payment"])
def test_a_scale_in_a_heading_is_refused_for_a_dotted_input_unless_a_formula_applies_it(tmp_path, name):
    (tmp_path / "t.csv").write_text("Amount ($000),fee\n>150,1\n")
    assert "is not applied" in refusal(tmp_path, f"tables: {{t: {{file: t.csv, inputs: [{name}]}}}}")
    assert rules(own(tmp_path, f"tables: {{t: {{file: t.csv, inputs: [{name} / 1000]}}}}")) == [["> 150", "1"]]


def test_the_two_ends_of_a_band_are_one_input(tmp_path):
    (tmp_path / "t.csv").write_text("Age from,Age to,fee\n1,2,3\n")
    assert "list its input once" in refusal(tmp_path, "tables: {t: {file: t.csv, inputs: [age, age]}}")


def test_rows_with_outcomes(tmp_path):
    policy = from_csv(tmp_path, "ltv,age,Outcome,Reason\n>75%,,Refer,ltv_too_high\n,<18,reject,age\n", ", hit: collect")
    assert (decided(policy).outcome, codes(decided(policy))) == ("refer", ["ltv_too_high"])


def workbook(folder):
    book = openpyxl.Workbook()
    book.active.title = "Other"
    book.active.append(["a", "b"])
    book.active.append([1, 2])
    sheet = book.create_sheet("Prices")
    sheet["B2"] = "Add-ons"
    sheet.merge_cells("B2:D2")
    for row in (
        ["lowest_score", "channel", "add_on"],
        [">= 700", None, 0],
        ["< 700", "branch", 0.005],
        [None, "broker", 0.01],
    ):
        sheet.append([None, *row])
    sheet.merge_cells("B5:B6")
    book.save(folder / "t.xlsx")
    return book


def test_a_workbook_with_merged_cells_is_part_of_the_version(tmp_path):
    workbook(tmp_path)
    assert "choose one with the table's key `sheet`" in refusal(tmp_path, f"{NAMES}tables: {{t: {{file: t.xlsx}}}}")
    policy = own(tmp_path, f"{NAMES}tables: {{t: {{file: t.xlsx, sheet: Prices}}}}")
    assert policy.version == own(tmp_path, f"{NAMES}tables:\n  t: {IN_YAML}").version
    (tmp_path / "t.xlsx").unlink()
    stored = Policy.from_stored(policy.version, policy.canonical)
    assert values(stored, lowest_score=650, attributes={"channel": "broker"})["t"] == Decimal("0.01")


def test_an_error_in_a_workbook_names_its_row_and_column(tmp_path):
    book = workbook(tmp_path)
    book["Prices"]["C6"] = "brokr"
    book.save(tmp_path / "t.xlsx")
    message = refusal(tmp_path, f"{NAMES}tables: {{t: {{file: t.xlsx, sheet: Prices}}}}")
    assert message.startswith('t.xlsx:6:3: tables.t: the value is never "brokr"')


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "own.yaml:3:20: tables.t.file: there is no file"),
        ("", "is empty"),
        ("age,result\n", "holds no table"),
        ("age,fico,result\n1,1,1\n", "t.csv:1:2: tables.t: unknown name `fico`"),
        ("ltv,result\n<= 60,1\n", "t.csv:2:1: tables.t: the value is a fraction: write 0.6 for 60%"),
        ("age,result\n1,1\n2,1.5.0\n", "t.csv:3:2"),
        ("age,result\n1,1,oops\n", "t.csv:1:3: this column has no heading"),
        ("age,<1,>1\n1,1,1\n", "t.csv:1:1: a grid has two inputs"),
        ("age;result\n1;1,500\n", "can be 1500 (the table's key `decimal` '.') or 1.500"),
        ("age,result\n#REF!,1\n", "t.csv:2:1: holds the spreadsheet's error #REF!"),
        ("age,outcome,reason\n<18,,age\n", "t.csv:2:2: tables.t: `-` is no outcome"),
        ("age,result\n<18,1\nNo age,2\n", "t.csv:3:1: `No age` is no test of a number"),
        ("age,result\n<18,1\n>=18,Not eligible\n", "`N/A` for no result"),
        ("age,result\n<18,0.25-0.5\n", "`0.25-0.5` is no number"),
        ('term_months,result\n"120,180",1\n', "write 120180 or 120, 180"),
        ("attributes.state,result\nnot CA,1\n", "use `not(a)` or `a, b`"),
        ("attributes.state,result\nNY or NJ,1\n", "use `not(a)` or `a, b`"),
        ("age,Margin (%)\n1,0.25\n", "t.csv:1:2: the unit in `Margin (%)` is not applied"),
        ("age,Margin in bps\n1,25\n", "the unit in `Margin in bps` is not applied"),
        ("age,fee\n1,1\n\nage,fee\n1,2\n", "t.csv:4:1: a second table starts here"),
        ("Fees in percent\nage \\ ltv,<0.8,>=0.8\n18+,0.25,0.5\n", "t.csv:1:1: the unit in `Fees in percent`"),
        ("<18,<1,1\n>=18,<1,2\n", "t.csv:1:1: this looks like a rule, with no headings"),
        ("age,result\n" + "1,1\n" * 20_000, "more than 10,000 rows"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_faulty_file_is_refused(tmp_path, content, words):
    if content is not None:
        (tmp_path / "t.csv").write_text(content)
    assert words in refusal(tmp_path, f"{NAMES}tables: {{t: {{file: t.csv}}}}")
