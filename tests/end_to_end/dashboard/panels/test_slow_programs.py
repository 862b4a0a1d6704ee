"""What a study's page shows of sizes, a stopped baseline and a budget of cost."""

import re

import pytest
from playwright.sync_api import expect

from tests.end_to_end.dashboard import studies
from tests.end_to_end.dashboard.panels.reading import axes, rows, trace, wait_until_drawn


def test_time_against_size_shows_that_the_winner_changes(page, show):
    growth = show("sized")["growth"]
    expect(page.locator("#growth h3")).to_have_text("The best setting changes with the size.")
    winners = rows(page, "#growth .wrapping")
    assert [row[0] for row in winners] == ["80", "200", "700"]
    assert "solver = direct" in winners[0][1]
    assert winners[-1][1].endswith("the answer")
    (answer,) = (line for line in growth if line["is_best"])
    assert answer["params"]["solver"] == "multigrid"
    drawn = trace(page, "#growth", "the answer")
    assert [*zip(drawn["x"], drawn["y"], strict=True)] == [
        (run["size"], run["value"]) for run in answer["runs"]
    ]
    expect(page.locator("#growth .legend")).to_contain_text("the baseline: solver = jacobi")
    assert len(rows(page, "#growth details")) == len(growth) <= 6
    for axis in ("xaxis", "yaxis"):
        assert axes(page, "#growth .chart", axis).pop().startswith("log")
    # Both solvers are shown at both ends, though no one setting of theirs need have run there.
    shown = {(line["params"]["solver"], run["size"]) for line in growth for run in line["runs"]}
    assert shown >= {(solver, size) for solver in ("direct", "multigrid") for size in (80, 700)}


def test_smaller_sizes_reach_no_other_chart_of_values(page, show):
    overview = show("sized")
    real = [trial for trial in overview["trials"] if trial["size"] == 700]
    assert 0 < len(real) < len(overview["trials"])
    finished = [trial for trial in real if trial["state"] == "ok"]
    assert trace(page, "#history", "ok")["x"] == [trial["id"] for trial in finished]
    assert trace(page, "#parameters", "ok")["y"] == [trial["value"] for trial in finished]
    (baseline,) = trace(page, "#parameters", "baseline")["y"]
    assert baseline == pytest.approx(overview["status"]["best"]["baseline_value"], rel=0.1)
    settings = {tuple(trial["params"].values()) for trial in real}
    expect(page.locator("#parallel :is(.top, .rest)")).to_have_count(len(settings))
    expect(page.locator("#map .chart")).to_have_attribute(
        "aria-label", re.compile(f"^{len(real)} ")
    )
    expect(page.locator("#slots .point")).to_have_count(len(overview["trials"]))
    latest = overview["trials"][:-21:-1]
    assert [row[2] for row in rows(page, "#trials")] == [str(trial["size"]) for trial in latest]
    expect(page.locator("#command pre")).to_contain_text("echo -n 700 multigrid")


@pytest.mark.parametrize(
    ("sizes", "kind", "places"),
    [
        (["1e4", "1e5", "1e7"], "log", [1e4, 1e5, 1e7]),
        (["<b>small", 200, "large"], "linear", [0, 1, 2]),
    ],
)
def test_while_only_smaller_sizes_have_run_the_page_says_so(
    page, server, http, name, sizes, kind, places
):
    studies.sized(http, name, sizes, most=2)
    page.goto(f"{server.url}/#/{name}")
    wait_until_drawn(page)
    expect(page.locator(".headline")).to_have_text(f"No result at size {sizes[-1]} yet")
    panels = page.locator("section:visible").evaluate_all("(all) => all.map((each) => each.id)")
    assert panels == ["answer", "growth", "slots", "trials"]
    axis = page.locator("#growth .chart").evaluate("(chart) => chart.layout.xaxis")
    assert (axis["type"], axis["tickvals"]) == (kind, places)
    expect(page.locator("#growth .xtick")).to_have_text([*map(str, sizes)])


def test_a_capped_run_is_a_lower_bound_at_its_size(page, server, http, name):
    # The baseline takes 40 s at the real size, which is more than its share of this budget.
    trials = studies.overview(http, studies.sized(http, name, budget={"cost": 90}))["trials"]
    usual = {"solver": "jacobi", "block": 8}
    stops = [each["value"] for each in trials if each["params"] == usual and each["size"] == 700]
    page.goto(f"{server.url}/#/{name}")
    wait_until_drawn(page)
    *_, last = rows(page, "#growth details")
    assert last[3] == f"over {max(stops):.3g} s"
    symbols = trace(page, "#growth", last[-1])["marker"]["symbol"]
    assert symbols == ["square", "square", "triangle-up-open"]


def test_studies_of_different_sizes_share_no_scale(page, server, http, name, played):
    played("sized")
    studies.sized(http, name, [80, 200, 300], most=2)
    page.goto(f"{server.url}/#/shown-sized&with={name}")
    expect(page.locator("#history")).to_contain_text("differ in size")


def test_a_report_draws_time_against_size(page, show, cli, server, tmp_path):
    show("sized")
    live = rows(page, "#growth")
    assert cli("report", "shown-sized", "--server", server.url).finish().code == 0
    page.goto((tmp_path / "shown-sized.html").as_uri())
    expect(page.locator("#growth .point").first).to_be_attached()
    assert rows(page, "#growth") == live


@pytest.mark.parametrize(("kind", "has_finished"), [("stopped", True), ("bounded", False)])
def test_a_stopped_baseline_gives_a_gain_of_at_least_so_much(
    page, server, show, kind, has_finished
):
    overview = show(kind)
    speedup, (pair,) = overview["status"]["best"]["speedup"], overview["pairs"]
    assert speedup["at_least"]
    assert (speedup["high"] is not None) == has_finished
    proven = f"At least {speedup['low']:.2f}×"
    expect(page.locator(".headline")).to_have_text(f"{proven} faster than the baseline")
    estimate = f"about {speedup['ratio']:.2f}×"
    assert (estimate in page.locator("#answer").inner_text()) == has_finished

    earlier, paired, extra = rows(page, "#confirming")
    assert (earlier[0], extra[0]) == ("earlier", "extra")
    assert earlier[1].startswith("stopped") != has_finished
    assert paired[1].startswith("stopped at")
    assert paired[3] == f"at least {pair['ratio']:.2f}×"
    assert trace(page, "#confirming", "baseline")["marker"]["symbol"][-1] == "triangle-up-open"
    assert len(trace(page, "#confirming", "challenger")["y"]) == 2
    page.goto(server.url)
    expect(page.get_by_role("row").filter(has_text=f"shown-{kind}")).to_contain_text(proven)


def test_a_budget_of_cost_is_shown_and_outlasts_a_change_of_another_limit(page, server, http, name):
    def save(label, value):
        page.get_by_role("button", name="Raise budget").click()
        page.get_by_role("dialog").get_by_label(label).fill(value)
        page.get_by_role("button", name="Save").click()
        expect(page.get_by_role("dialog")).to_have_count(0)
        budget = http.get(f"/v1/studies/{name}").json()["definition"]["budget"]
        return budget["trials"], budget["seconds"], budget.get("cost")

    keys = {"goal": "fastest", "unit": "s", "budget": {"cost": 90}, "caps": False}
    studies.play(http, name, {"space": {"x": studies.number(0, 1)}, **keys}, lambda *_: 2, most=3)
    page.goto(server.url)
    expect(page.get_by_role("row").filter(has_text=name)).to_contain_text("3 cost 6 s of 90 s")
    page.get_by_role("link", name=name).click()
    expect(page.locator("#answer")).to_contain_text("6 s of 90 s")
    assert save("Seconds", "600") == (None, 600, 90)
    expect(page.locator("#answer")).to_contain_text("of 10 min")
    assert save("Cost", "100") == (None, 600, 100)
    expect(page.locator("#answer")).to_contain_text("6 s of 100 s")


def test_only_the_goal_fastest_is_offered_a_cost(page, show):
    show("plain")
    page.get_by_role("button", name="Raise budget").click()
    expect(page.get_by_role("dialog").get_by_role("spinbutton")).to_have_count(2)
