"""The rule language means what Python would, and no text can make it do anything else."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trimtab_protocol.expressions import meaning
from trimtab_protocol.expressions.checks import checked
from trimtab_protocol.expressions.syntax import parse, written, written_name, written_value
from trimtab_protocol.expressions.tree import ExpressionError
from trimtab_protocol.schemas import Definition

PARAMETERS = Definition(
    space={
        "a": {"type": "int", "low": -9, "high": 9},
        "b": {"type": "float", "low": -4, "high": 4},
        "wide": {"type": "int", "low": 1, "high": 5000},
        "effort": {"type": "ordinal", "values": ["low", "medium", "high"]},
        "pc": {"type": "choice", "values": ["ssor", "ilu"]},
        "size": {"type": "choice", "values": [1, 2, "auto"]},
        "rate": {"type": "choice", "values": [0.05, "0.10", "0.50", "1e1"]},
        "on": {"type": "choice", "values": [False, True]},
        "lambda": {"type": "int", "low": 0, "high": 3},
        "sp.restart": {"type": "int", "low": 0, "high": 3},
        "block-size": {"type": "int", "low": 0, "high": 3},
        "@1:otfs": {"type": "int", "low": 0, "high": 3},
    }
).space
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=250)
SIGNS = ["+", "-", "*", "/", "//", "%", "<", "<=", ">", ">=", "==", "!=", "and", "or"]


def grown(part):
    chain = st.tuples(part, st.sampled_from(SIGNS), part).map(" ".join)
    return st.one_of(
        chain,
        chain,
        part.map("({})".format),
        part.map("-{}".format),
        part.map("(not {})".format),
        part.map("abs({})".format),
        st.builds("({}) ** {}".format, part, st.sampled_from(["2", "-1", "0"])),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), part, part),
        st.builds("({} {} [{}, {}])".format, part, st.sampled_from(["in", "not in"]), part, part),
    )


ATOMS = st.sampled_from(["a", "b", "0", "1", "3", "2.5", "1e1", ".5", "1_0", "True", "-2 ** 2"])
EXPRESSIONS = st.recursive(ATOMS, grown, max_leaves=8)
VALUES = st.fixed_dictionaries({"a": st.integers(-9, 9), "b": st.sampled_from([-4.0, 0.0, 2.5])})


def outcome(compute):
    try:
        return compute()
    except (ArithmeticError, ValueError):
        return "undefined"


def holds(text, **values):
    return meaning.test_of(checked(text, PARAMETERS))(values)


@SEEDED
@given(EXPRESSIONS, VALUES)
def test_gives_what_python_gives_also_once_written_again(text, values):
    expected = outcome(lambda: eval(text, {}, values))
    for tree in (parse(text), parse(written(parse(text)))):
        assert outcome(lambda tree=tree: meaning.meaning_of(tree)(values)) == expected


@SEEDED
@given(EXPRESSIONS, VALUES)
def test_the_gap_is_0_where_the_expression_is_true_and_not_where_it_is_false(text, values):
    expected = outcome(lambda: bool(eval(text, {}, values)))
    assert expected in ("undefined", meaning.gap_of(parse(text))(values) == 0)


PIECES = [
    *SIGNS,
    *PARAMETERS,
    *"()[]{},'\"`\\.:=!&|\0\n é٣²",
    "**",
    "not",
    "in",
    "9",
    "1e308",
    "min(",
]


@settings(SEEDED, max_examples=1000)
@given(
    st.lists(st.sampled_from(PIECES), max_size=12), st.sampled_from(["", " "]), st.text(max_size=2)
)
def test_any_text_is_read_or_refused_at_a_place(pieces, gap, tail):
    text = gap.join(pieces) + tail
    try:
        tree = checked(text, PARAMETERS)
    except ExpressionError as error:
        refusal = error
    else:
        values = {n: getattr(p, "high", None) or p.values[-1] for n, p in PARAMETERS.items()}
        assert meaning.test_of(tree)(values) in (True, False)
        assert meaning.gap_of(tree)(values) >= 0
        return
    assert 0 <= refusal.at <= len(text)
    assert "▶" in refusal.within(text)


@SEEDED
@given(
    st.text(min_size=1), st.text() | st.floats(allow_nan=False, allow_infinity=False) | st.none()
)
def test_any_name_and_value_can_be_written(name, value):
    left, right = parse(f"{written_name(name)} == {written_value(value)}").parts
    assert (left.kind, left.detail, right.detail) == ("name", name, value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a < 9**9**9", "too large; keep below 1e307 (column 5: a < ▶9**9**9)"),
        ("2 ** wide > 4", "can be too large"),
        ("a < 1e999", "too large"),
        ("a < 1e300 * 1e300 * 10 ** 300 * 10 ** 300 + 10 ** 300 * 10 ** 300", "too large"),
        ("(" * 2000 + "a" + ")" * 2000, "too deep"),
        ("not " * 1000 + "a", "too deep"),
        ("-" * 3000 + "a", "too deep"),
        ("a + " * 2000 + "a", "too long"),
        ("a > 1 and wid < 3", "did you mean 'wide'? (column 11: a > 1 and ▶wid < 3)"),
        ("a = 1", "write == to compare (column 3"),
        ("a > 1 && b > 1", "write the word 'and'"),
        ("a >", "is missing (column 4: a >▶)"),
        ("", "is missing"),
        ("{a} > 1", "without braces"),
        ("(a > 1", "')' is missing"),
        ("a / 0 > 1", "divides by 0"),
        ("pc == ilu", "for the value, write 'ilu'"),
        ("pc in ['ilu', 'sor']", "pc is never 'sor'; its values are 'ssor', 'ilu' (column 15"),
        ("a == '1'", "a is never '1'; it is a number"),
        ("pc < 'ssor'", "it has no order"),
        ("effort > 1", "effort is never 1"),
        ("pc * 99999999 == 1", "not a number"),
        ("block-size > 1", "in backticks: `block-size`"),
        ("1 < @1:otfs", "in backticks: `@1:otfs` (column 5"),
        ("__import__('os')", "no function '__import__'"),
        ("a.__class__", "not a parameter"),
        ("[x for x in a]", "is missing"),
        ("pc == 'ssor' or 'ilu'", "tests nothing; write NAME in [A, B] (column 17"),
        ("not (a == 1 or 2)", "tests nothing"),
        ("pc %in% c('ilu')", "write NAME in [A, B] (column 4"),
        ("on == TRUE", "for the value, write true"),
        ("wide ** (rate * 100) > 1", "can be too large"),
        ("min(a) > 1", "two numbers or more"),
    ],
    ids=lambda text: text[:20],
)
def test_a_refusal_names_the_cause_and_the_place(text, message):
    with pytest.raises(ExpressionError) as raised:
        checked(text, PARAMETERS)
    assert re.search(re.escape(message), raised.value.within(text))


def test_an_ordinal_of_words_compares_in_its_own_order():
    order = ("low", "medium", "high")
    assert [holds("effort >= 'medium'", effort=each) for each in order] == [False, True, True]


@pytest.mark.parametrize(
    ("text", "allowed"),
    [
        ("rate > 0.07", ["0.10", "0.50", "1e1"]),
        ("2 * rate <= 1", [0.05, "0.10", "0.50"]),
        ("rate in [0.1, 10]", ["0.10", "1e1"]),
        ("rate == '0.50'", ["0.50"]),
    ],
)
def test_a_text_that_spells_a_number_counts_as_that_number(text, allowed):
    assert [each for each in PARAMETERS["rate"].values if holds(text, rate=each)] == allowed


def test_the_gap_between_two_infinities_is_a_number():
    assert 1 <= meaning.gap_of(checked("a / b < a / b", PARAMETERS))({"a": 9, "b": 1e-308}) < 1e3


def test_names_that_python_would_refuse():
    values = {"lambda": 1, "sp.restart": 2, "@1:otfs": 3, "on": True}
    assert holds("lambda + sp.restart == `@1:otfs` and on == true", **values)


def test_what_has_no_value_is_false():
    assert not holds("1 / a < 5", a=0)
    assert not holds("size * 99999999999 != 1", size="auto")
    assert not holds("9 ** (1 / b) > 0", b=1e-9)
    assert holds("size == 'auto' or size * 2 < 3", size="auto")


def test_an_inactive_parameter_is_unknown_and_the_rest_may_decide():
    assert holds("b > 0 or a == 1", a=1)
    assert holds("not (b > 0 and a == 2)", a=1)
    assert not any(holds(text, a=1) for text in ("b != 0", "not b > 0", "b > 0 or a == 2"))
