"""What a study's page shows, on a phone and by keyboard."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser import DESK
from tests.end_to_end.dashboard import studies
from tests.end_to_end.dashboard.panels.reading import axes, rows, trace, wait_until_drawn

KINDS = ["timed", "plain", "inputs", "trade_off", "curves", "constrained", "switches", "failing"]
KINDS += ["sized", "stopped", "bounded"]
# What reaches beyond the screen or its own box, other than in a table that scrolls.
STICKING_OUT = """() => [...document.querySelectorAll("body :not(.scroll *, .chart *, option)")]
    .filter((each) => each.getBoundingClientRect().right > innerWidth + 0.5)
    .map((each) => each.outerHTML.slice(0, 80))"""
CLIPPED_LABELS = """() => [...document.querySelectorAll("[role=img] text")].filter((text) => {
    const [own, all] = [text, text.closest("[role=img]")].map((e) => e.getBoundingClientRect());
    return own.width && (own.left < all.left - 2 || own.right > all.right + 2);
}).map((text) => text.textContent)"""


def tab_to(page, target):
    for _ in range(80):
        page.keyboard.press("Tab")
        if target.evaluate("(element) => element === document.activeElement"):
            return
    pytest.fail(f"Tab never reaches {target}")


def clipboard(page):
    page.context.grant_permissions(["clipboard-read"])
    return page.evaluate("() => navigator.clipboard.readText()")


def test_the_answer_comes_first_with_its_changes_and_their_shares(page, show):
    best = show("timed")["status"]["best"]
    assert page.locator("main section").first.get_attribute("id") == "answer"
    expect(page.locator(".headline")).to_be_in_viewport()
    expect(page.locator(".headline")).to_contain_text(f"{best['speedup']['ratio']:.2f}× faster")
    shown = rows(page, "#answer")
    assert [(row[0], row[3]) for row in shown] == [
        (change["name"], "not measured" if change["share"] is None else f"{change['share']:.0%}")
        for change in best["changes"]
    ]
    assert all(row[3].endswith("%") for row in shown[:2])
    # The block's true gain is 1.56× or more, and the layout's is 1.5×.
    assert shown[0][:2] == ["block", "8"]
    assert shown[1][:3] == ["layout", "rows", "tiles"]
    # On a phone, no name or number is broken across lines.
    lines = "(names) => names.map((name) => name.getClientRects().length)"
    assert set(page.locator("#answer td :is(code, strong)").evaluate_all(lines)) == {1}


def test_rounded_values_are_also_given_in_full(page, show):
    best = show("constrained")["status"]["best"]
    page.get_by_text("with all their digits").click()
    expect(page.locator("#answer details pre")).to_contain_text(repr(best["params"]["width"]))


@pytest.mark.parametrize("has_clipboard", [True, False])
def test_the_button_copies_the_command(page, show, has_clipboard):
    overview = show("timed")
    assert overview["status"]["best"]["command"] is None
    assert re.fullmatch(r"echo --block=\d+ --layout tiles \S+ 'two words'", overview["command"])
    if not has_clipboard:
        # As at an address without TLS.
        page.evaluate("() => { navigator.clipboard.writeText = undefined; }")
    page.get_by_role("button", name="Copy").click()
    expect(page.get_by_role("status")).to_have_text("Copied")
    assert clipboard(page) == overview["command"]


def test_a_command_with_secrets_is_not_shown_and_the_page_says_why(page, server, http, name):
    studies.timed(http, name, most=3, env={"KEY": "hunter2"})
    assert "hunter2" not in str(studies.overview(http, name))
    page.goto(f"{server.url}/#/{name}")
    expect(page.locator("#command")).to_contain_text("may hold secrets")
    expect(page.get_by_role("button", name="Copy")).to_be_hidden()


def test_confirming_runs_stand_side_by_side_and_disturbed_ones_are_marked(page, show):
    pairs = show("timed")["pairs"]
    table = rows(page, "#confirming")
    for column, side in enumerate(("baseline", "challenger"), 1):
        drawn, disturbed = trace(page, "#confirming", side), [p[side]["disturbed"] for p in pairs]
        assert drawn["y"] == [pair[side]["value"] for pair in pairs]
        assert disturbed == [pair[side]["trial"] % 5 == 0 for pair in pairs]
        assert ["diamond" in symbol for symbol in drawn["marker"]["symbol"]] == disturbed
        assert ["disturbed" in row[column] for row in table] == disturbed
        assert ["open" in s for s in drawn["marker"]["symbol"]] == [p["set_aside"] for p in pairs]
    expect(page.locator("#confirming .legend")).to_contain_text("disturbed")
    assert {each % 5 for each in trace(page, "#history", "disturbed")["x"]} == {0}
    assert all(
        ("disturbed" in row[1]) == (int(row[0]) % 5 == 0)
        for row in rows(page, "#trials")
        if "ok" in row[1]
    )


def test_it_says_when_the_ratios_are_corrected_and_the_times_are_not(
    page, show, server, http, name
):
    show("timed")
    expect(page.locator("#confirming")).not_to_contain_text("leave out time spent waiting")

    def run(trial, chance):
        waiting = chance.uniform(0.1, 0.5)
        seconds = (1 + trial["params"]["x"]) / (1 - waiting)
        return {"value": seconds, "disturbance": waiting, "correction": "exact"}

    keys = {"goal": "fastest", "baseline": {"x": 1}, "budget": {"trials": 30}, "caps": False}
    studies.play(http, name, {"space": {"x": studies.number(0, 1)}, **keys}, run)
    page.goto(f"{server.url}/#/{name}")
    expect(page.locator("#confirming")).to_contain_text("leave out time spent waiting")


@pytest.mark.parametrize(
    ("correction", "scale", "words"),
    [("exact", 1, "drawn without its waiting"), ("rough", 4, "includes its waiting")],
)
def test_on_a_busy_machine_the_marks_and_the_lines_all_agree_with_the_answer(
    page, server, http, name, correction, scale, words
):
    def run(trial, _):
        seconds = (1 + trial["params"]["x"]) / (1 - 0.75)
        return {"value": seconds, "disturbance": 0.75, "correction": correction}

    keys = {"goal": "fastest", "baseline": {"x": 1}, "budget": {"trials": 30}, "caps": False}
    studies.play(http, name, {"space": {"x": studies.number(0, 1)}, **keys}, run)
    overview = studies.overview(http, name)
    assert overview["status"]["best"]["baseline_value"] == pytest.approx(2 * scale)
    page.goto(f"{server.url}/#/{name}")
    wait_until_drawn(page)
    values = [scale * (1 + trial["params"]["x"]) for trial in overview["trials"]]
    assert trace(page, "#history", "disturbed")["y"] == pytest.approx(values)
    assert overview["leads"][0]["value"] == pytest.approx(2 * scale)
    assert trace(page, "#parameters", "baseline")["y"] == pytest.approx([2 * scale])
    best = overview["status"]["best"]["params"]["x"]
    assert trace(page, "#parameters", "best")["y"] == pytest.approx([scale * (1 + best)])
    expect(page.locator("#history")).to_contain_text(words)


@pytest.mark.parametrize(
    ("kind", "more"), [("timed", "#confirming .chart:first-child"), ("trade_off", "#front .chart")]
)
def test_charts_of_the_same_value_share_one_scale(page, show, kind, more):
    show(kind)
    assert len(axes(page, f"#history .chart, #parameters .chart, {more}")) == 1
    ticks = page.locator("#history .chart").first.evaluate("(c) => c.layout.yaxis.ticktext")
    labels = page.locator("#parallel .tick title").all_text_contents()
    assert labels[-len(ticks) :] == ticks


def test_each_input_has_its_ratio_on_the_scale_of_the_pairs(page, show):
    inputs = show("inputs")["status"]["best"]["inputs"]
    assert rows(page, "#inputs") == [
        [each["name"], f"{each['ratio']:.2f}×", "held out" if each["held_out"] else "searched"]
        for each in inputs
    ]
    assert inputs[0]["name"] == studies.INPUTS[0]
    assert inputs[0]["ratio"] < 1 < inputs[-1]["ratio"]
    expect(page.locator("#inputs .point")).to_have_count(len(inputs))
    assert axes(page, "#inputs .chart", "xaxis") == axes(page, "#confirming .chart:last-child")


def test_the_front_is_drawn_and_listed_beside_the_baseline(page, show):
    overview = show("trade_off")
    front, drawn = overview["front"], trace(page, "#front", "front")
    assert len(rows(page, "#front")) == len(front) > 5
    assert drawn["x"] == [each["metrics"]["size"] for each in front]
    assert drawn["y"] == [each["value"] for each in front]
    assert trace(page, "#front", "baseline")["y"] == [overview["status"]["best"]["baseline_value"]]


def test_curves_end_where_their_runs_were_pruned(page, show):
    status = show("curves")["status"]
    pruned = trace(page, "#curves", "pruned")
    assert len(pruned["x"]) == status["counts"]["pruned"] > 0
    assert trace(page, "#curves", "best")["x"] == list(range(1, 13))
    assert trace(page, "#curves", "best")["y"][-1] == status["best"]["value"]


def test_parallel_coordinates_have_a_line_for_each_setting(page, show):
    trials = show("constrained")["trials"]
    names = page.locator("#parallel .name title").all_text_contents()
    assert (sorted(names[:-1]), names[-1]) == (["depth", "ribs", "shape", "width"], "kN")
    assert {"inactive", "no value"} <= {*page.locator("#parallel title").all_text_contents()}
    expect(page.locator("#parallel :is(.top, .rest)")).to_have_count(len(trials))
    expect(page.locator("#parallel .top")).to_have_count(6)
    highlighted = page.locator("#parallel .top title").all_text_contents()
    assert all("finished" in text for text in highlighted)
    assert "NaN" not in page.locator("#parallel svg").inner_html()
    assert page.locator("canvas").count() == 0


def test_150_switches_stay_readable(page, show):
    page.set_viewport_size(DESK)
    show("switches")
    assert [row[0] for row in rows(page, "#answer")] == ["fpass-007", "fpass-042"]
    expect(page.locator("#command pre")).to_have_text("echo -fpass-007 -fpass-042")
    findings = {row[0]: row[3] for row in rows(page, "#effects .wrapping")}
    assert [findings[flag[1:]] for flag in studies.FACTORS] == ["helps", "helps", "hurts"]
    assert len(rows(page, "#effects details")) == 150
    assert page.locator("#parallel .name").count() <= 9
    assert page.locator("#trials th").count() <= 6
    assert page.evaluate("() => document.body.scrollHeight") < 5000
    page.get_by_label("The last chart shows").select_option("fpass-149")
    expect(page.locator("#parameters .chart:visible").last).to_contain_text("fpass-149")


def test_two_studies_stand_side_by_side(page, server, http, name, played):
    played("timed")
    studies.timed(http, name, slowness=3, block=512, most=30)
    page.set_viewport_size(DESK)
    page.goto(server.url)
    for each in ("shown-timed", name):
        page.get_by_label(f"Choose {each}").check()
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("#history .js-line")).to_have_count(4)
    left, right = (each.bounding_box() for each in page.locator(".headline").all())
    assert left["y"] == right["y"]
    assert "block" in [row[0] for row in rows(page, "#settings")]
    assert len(axes(page, "#history .chart")) == 1

    played("plain")
    page.set_viewport_size({"width": 360, "height": 800})
    page.goto(f"{server.url}/#/shown-timed&with=shown-plain")
    expect(page.locator("#history")).to_contain_text("share no scale")
    expect(page.locator("#settings")).to_contain_text("not tuned")
    assert page.evaluate(STICKING_OUT) == []


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_sticks_out_on_a_phone(page, show, kind):
    show(kind)
    assert page.viewport_size["width"] == 360
    page.locator("details").evaluate_all("(all) => all.forEach((each) => (each.open = true))")
    assert page.evaluate(STICKING_OUT) == []
    assert page.evaluate(CLIPPED_LABELS) == []
    assert not re.search(r"undefined|NaN|\bnull\b|\[object", page.locator("main").inner_text())


def test_the_list_and_an_empty_study_fit_a_phone(page, server, http, name, played):
    played("timed")
    long = studies.empty(http, name + "-and-more" * 5)
    page.goto(server.url)
    expect(page.get_by_role("link", name=long)).to_be_visible()
    assert page.locator("#studies .scroll").evaluate("(e) => e.scrollWidth <= e.clientWidth")
    page.get_by_role("link", name=long).click()
    expect(page.locator(".headline")).to_have_text("No trials yet")
    assert page.evaluate(STICKING_OUT) == []


def test_the_keyboard_alone_reaches_and_works_the_page(page, server, played):
    overview = played("timed")
    page.goto(server.url)
    tab_to(page, page.get_by_role("link", name="shown-timed"))
    page.keyboard.press("Enter")
    wait_until_drawn(page)

    tab_to(page, compare := page.get_by_role("button", name="Compare with"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_be_visible()
    page.keyboard.press("Escape")
    expect(compare).to_be_focused()
    tab_to(page, copy := page.get_by_role("button", name="Copy"))
    expect(copy).to_have_css("outline-style", "solid")
    page.keyboard.press("Space")
    expect(page.get_by_role("status")).to_have_text("Copied")
    assert clipboard(page) == overview["command"]
    tab_to(page, page.get_by_text("The pairs as a table"))
    page.keyboard.press("Enter")
    expect(page.locator("#confirming table")).to_be_visible()
    tab_to(page, page.get_by_label("Highlight"))
    page.keyboard.press("ArrowDown")
    expect(page.locator("#parallel .legend")).to_contain_text("the best 25%")
    tab_to(page, page.get_by_role("button", name="Older"))
    page.keyboard.press("Enter")
    expect(page.locator("#trials td").first).to_have_text("60")
    tab_to(page, page.get_by_role("group", name="The table of trials"))
    said = page.locator("[role=img]:visible").evaluate_all("(all) => all.map((e) => e.ariaLabel)")
    assert all(said)


def test_new_results_leave_the_focus_and_open_parts_alone(page, server, http, name):
    studies.play(http, name, {"space": {"x": studies.number(0, 1)}}, lambda *_: 2, most=3)
    page.goto(f"{server.url}/#/{name}")
    best = {"params": {"x": 0.1234567890123}, "result": {"value": 1}}
    http.post(f"/v1/studies/{name}/import", json={"trials": [best]}).raise_for_status()
    expect(page.locator(".headline")).to_have_text("Best value so far: 1")
    tab_to(page, fold := page.get_by_text("with all their digits"))
    page.keyboard.press("Enter")
    best = {"params": {"x": 0.9876543210987}, "result": {"value": 0.5}}
    http.post(f"/v1/studies/{name}/import", json={"trials": [best]}).raise_for_status()
    expect(page.get_by_text("0.9876543210987")).to_be_visible()
    expect(fold).to_be_focused()


def test_a_report_shows_the_same_from_one_file(page, show, cli, server, tmp_path):
    overview = show("timed")
    panels = "(all) => all.map((each) => each.id)"
    live = page.locator("section:visible").evaluate_all(panels)
    assert cli("report", "shown-timed", "--server", server.url).finish().code == 0
    page.goto("about:blank")
    sent = []
    page.on("request", lambda request: sent.append(request.url))
    page.goto(address := (tmp_path / "shown-timed.html").as_uri())
    wait_until_drawn(page)
    assert page.locator("section:visible").evaluate_all(panels) == [*live, "machine"]
    page.get_by_role("button", name="Copy").click()
    expect(page.get_by_role("status")).to_have_text("Copied")
    assert clipboard(page) == overview["command"]
    assert page.evaluate(STICKING_OUT) == []
    assert sent == [address]
