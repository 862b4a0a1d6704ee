import csv
import io
import random
from datetime import UTC, datetime

import pytest

from trimtab._io.tables.reading import read_table, read_trials
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import Definition, TrialRecord, csv_header, csv_rows, json_line

SPACE = {
    "omega": {"type": "float", "low": 0, "high": 2000},
    "pc": {"type": "choice", "values": ["ilu", "мир", True]},
    "fill": {"type": "int", "low": 1, "high": 9, "when": {"pc": ["ilu"]}},
}
CLEAN = "omega,pc,fill,value\n1.5,ilu,3,0.25\n1.125,мир,,NaN\n0.5,true,,\n"
TEXTS = ["1", "=1+1", "-O2", "+", "@a", "", " a", "true", "NaN", "a;=b", 'q"', '"q"', "a\r\nb", "é"]
SCALARS = [None, True, False, 1, -2.5, 1.234, "null", "1,5", "\0", "x\u2028", *TEXTS]


@pytest.fixture
def read(tmp_path):
    def read(content, space=SPACE):
        path = tmp_path / "r.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trials(path, Definition(space=space))

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1251")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t").replace("true", "TRUE"),
        CLEAN.replace("мир,", "мир,NA").replace("true,", "true,NA"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Runs in May,,,\n,,,\n Omega ,PC,Fill,VALUE" + CLEAN[19:] + ",,,\n",
        '{"omega":1.5,"pc":"ilu","fill":3,"value":0.25}\n\n'
        '{"omega":1.125,"pc":"мир","fill":null,"value":NaN}\n{"params":{"omega":0.5,"pc":true}}',
    ],
)
def test_every_spelling_gives_the_same_trials(read, content):
    measured, failed, wanted = read(content)
    assert (measured.params, measured.result.value) == (
        {"omega": 1.5, "pc": "ilu", "fill": 3},
        0.25,
    )
    assert (failed.params, failed.result.status) == ({"omega": 1.125, "pc": "мир"}, "failed")
    assert (wanted.params, wanted.result) == ({"omega": 0.5, "pc": True}, None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("omega;pc;value\n1,234;true;5\n", "line 2: omega: 1,234 may be"),
        ("omega;pc;value\n1,5;true;1.234\n", "line 2: value: 1.234 may be"),
        ("omega,pc,value\n1,true,5,25\n", "line 2: column 4"),
        ("omega,pc,value\n\n1,true\n", "line 3: the row ends before value"),
        ("omega,pc,value\n3000,true,1\n", "line 2: omega: 3000 lies outside"),
        ("omega,pc,value\n1,1,1\n", "line 2: pc: 1 is not one of"),
        ("omega,pc,value\n1,ми\u200bр,1\n", r'line 2: pc: "ми\\u200bр" is .*"мир"'),
        ("omega,pc,value\n1,ilu,1\n", "line 2: fill: is missing"),
        ("omega,pc,value\n1,true,5 ms\n", "line 2: value: '5 ms' is not a number"),
        ('omega,pc,value\n1,true,"5\n', "line 2: .*quotes"),
        ("omgea,pc,value\n", "line 1: .*did you mean 'omega'"),
        ("omega,pc,seconds\n1,true,5\n", "line 1: 'seconds' is not a parameter"),
        ("omega,pc,value,Value\n", "line 1: 'value' is given twice"),
        ("omega,pc,value,error\n1,true,5,oom\n", "line 2: has both"),
        ("omega,pc,state\n1,true,ok\n", "line 2: value is missing"),
        ("omega,pc\n1,мир".encode() + b"\xe9", "line 2: the text is damaged"),
        ("1,true,5\n", "line 1: no header"),
        ('{"omega":1,"pc":true}\n{"omega":1,"omega":2}', "line 2: 'omega' is given twice"),
    ],
)
def test_a_doubtful_file_is_refused_at_its_line(read, content, message):
    with pytest.raises(InputError, match=f"r.csv, {message}"):
        read(content)


def test_an_empty_cell_is_the_empty_choice_of_an_active_parameter(read):
    space = {
        "mode": {"type": "choice", "values": ["", "--long"]},
        "more": {"type": "choice", "values": ["", "-v"], "when": {"mode": ["--long"]}},
    }
    found = read("mode,more,value\n,,1\n--long,,2\n", space)
    assert [each.params for each in found] == [{"mode": ""}, {"mode": "--long", "more": ""}]


def test_remarks_and_loose_accents_do_not_matter(read):
    [known] = read("c,Notes\ncafe\u0301,try this", {"c": {"type": "choice", "values": ["café"]}})
    assert (known.params, known.result) == ({"c": "café"}, None)


def random_record(rng, names):
    state = rng.choice(["ok", "ok", "capped", "failed", "queued", "cancelled", "invalid"])
    params = {name: rng.choice(SCALARS) for name in names} | {"x": rng.uniform(-1, 1) ** 41}
    return TrialRecord(
        id=1,
        params=params,
        state=state,
        purpose="search",
        value=None if state == "failed" else rng.choice([0.0, 1.234, rng.gauss(0, 1e9)]),
        estimate=rng.choice([None, rng.random()]),
        cap=None,
        constraints=[rng.gauss(0, 1) for _ in range(rng.randrange(3))],
        equalities=[rng.gauss(0, 1) for _ in range(rng.randrange(3))],
        metrics={name: rng.choice(SCALARS) for name in rng.sample(["n", "=m ", "late"], 2)},
        error=rng.choice([None, *TEXTS]),
        worker="=w",
        host=rng.choice([None, "-h", "node"]),
        attempts=1,
        imported=False,
        started_at=datetime(2030, 1, 1, tzinfo=UTC),
        finished_at=None,
    )


@pytest.mark.parametrize("seed", range(30))
def test_an_export_imports_without_loss_and_holds_no_formula(read, seed):
    rng = random.Random(seed)
    names = rng.sample(["value", "Host", "host", "status", "X", "=p", " a", "params.x", "1"], 4)
    space = {name: {"type": "choice", "values": SCALARS} for name in names}
    space["x"] = {"type": "float", "low": -1, "high": 1}
    definition, metrics = Definition(space=space), ["n", "=m "]
    records = [random_record(rng, names) for _ in range(20)]
    table = csv_header(definition, metrics) + csv_rows(definition, metrics, records)

    def exact(params, host, result, state):
        numbers = (result.value, result.estimate, result.constraints, result.equalities)
        return repr((params, host, state, numbers, sorted(result.metrics.items()), result.error))

    settled = [r for r in records if r.state in ("ok", "capped", "failed")]
    for text in (table, "".join(map(json_line, records))):
        found = [exact(k.params, k.host, k.result, k.result.status) for k in read(text, space)]
        assert found == [exact(r.params, r.host, r, r.state) for r in settled]
    for cell in (cell for row in csv.reader(io.StringIO(table)) for cell in row):
        assert ";" not in cell
        assert not cell.startswith(("=", "+", "@", "-")) or float(cell) <= 0


def test_a_file_keeps_the_digest_under_which_the_first_release_imported_it(tmp_path):
    (path := tmp_path / "r.csv").write_text(
        "id,x,pick,value,state,host,finished_at\n"
        "1,0.25,a,1.5,ok,h,2026-01-01T00:00:00Z\n2,0.5,b,,failed,h,2026-01-01T00:00:01Z\n"
    )
    pick = {"type": "choice", "values": ["a", "b"]}
    definition = Definition(space={"x": {"type": "float", "low": 0, "high": 1}, "pick": pick})
    assert read_table(path, definition).digest().startswith("bbf5ed76c4a42c5badd7d4d03c537a96")


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_configurations_file_of_irace(read, end):
    lines = [
        "## Each row has omega, pc and fill.",
        "  omega  pc  fill ",
        '1.5\t"ilu"  3',
        "# 1 ilu 2",
    ]
    wanted = read(end.join([*lines, "2   мир  NA", ""]))
    assert [(each.params, each.result) for each in wanted] == [
        ({"omega": 1.5, "pc": "ilu", "fill": 3}, None),
        ({"omega": 2.0, "pc": "мир"}, None),
    ]
    with pytest.raises(InputError, match="line 3: the row ends before fill"):
        read("omega pc fill\n1 ilu 3\n2 мир\n")
    with pytest.raises(InputError, match="line 2: fill: is missing"):
        read("omega pc fill\n1 ilu NA\n")


def test_na_is_a_value_where_the_space_has_it(read):
    space = SPACE | {"fill": {"type": "choice", "values": ["NA", "EU"], "when": {"pc": ["ilu"]}}}
    assert read("omega,pc,fill\n1,ilu,NA\n", space)[0].params["fill"] == "NA"


def read_sized(tmp_path, text, sizes, space=None):
    (path := tmp_path / "r.csv").write_text(text)
    space = space or {"x": SPACE["omega"]}
    return read_trials(path, Definition(space=space, sizes=sizes))


@pytest.mark.parametrize("name", ["x", "size", "Size"])
@pytest.mark.parametrize("sizes", [[], [0.5, 80, "010", "1e6", "64k", "true"]])
def test_sizes_come_back_from_an_export_as_they_were(tmp_path, name, sizes):
    definition = Definition(space={name: SPACE["omega"]}, sizes=sizes)
    blank = dict.fromkeys(TrialRecord.model_fields) | {"constraints": [], "equalities": []}
    blank |= {"id": 1, "state": "ok", "value": 2.0, "metrics": {}, "params": {name: 1.5}}
    records = [TrialRecord.model_construct(**blank | {"size": size}) for size in sizes or [None]]
    header = csv_header(definition, [])
    if not sizes:
        assert header.count("ize") == (name != "x")
        assert "params." not in header
    for text in (header + csv_rows(definition, [], records), "".join(map(json_line, records))):
        known = read_sized(tmp_path, text, sizes, definition.space)
        assert repr([each.size for each in known]) == repr(sizes or [None])
        assert all(each.params == {name: 1.5} for each in known)


def test_a_size_may_be_respelt_or_left_out(tmp_path):
    text = "x,Size,value\n1,80.0,1\n1,1000000,1\n1,1E+06,1\n1,,1\n"
    known = read_sized(tmp_path, text, [80, "1e6", "large"])
    assert repr([each.size for each in known]) == repr([80, "1e6", "1e6", "large"])


@pytest.mark.parametrize(
    ("sizes", "cause"), [([], "the study has no sizes"), ([8, 9], "80 is not one of .* 8, 9")]
)
def test_a_row_at_an_unknown_size_is_refused(tmp_path, sizes, cause):
    with pytest.raises(InputError, match=f"line 2: size: {cause}"):
        read_sized(tmp_path, "x,size,value\n1,80,1\n", sizes)
