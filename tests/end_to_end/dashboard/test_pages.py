"""Signing in, steering and reports, in a real browser."""

import shutil

import pytest
from playwright.sync_api import expect

import trimtab
from tests.end_to_end.dashboard import studies
from tests.processes import ROOT, Server

HOSTILE = '</script><img src=//outside.example onerror="document.title=1"><a href="//x">=1+1</a>'


@pytest.mark.process
@pytest.mark.smoke
def test_signs_in_starts_a_study_follows_it_and_steers_it(page, tmp_path):
    server = Server(tmp_path, TRIMTAB_TOKEN="open-sesame").start()
    page.excused.append("status of 401")
    try:
        page.goto(server.url)
        for token, said in (
            ("wrong", "That token is not right"),
            ("open-sesame", "No studies yet"),
        ):
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.get_by_text(said)).to_be_visible()
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        page.get_by_label("Name").fill("live")
        page.get_by_label("Cost").select_option("iterations")
        page.get_by_label("Trials").fill("2")
        page.keyboard.press("Enter")
        expect(page.get_by_text("No pool is serving")).to_be_visible()

        with trimtab.Client(server.url, token="open-sesame") as client:
            study, answer = client.study("live"), page.locator("#answer")
            for press, state in (("Pause", "paused"), ("Resume", "running")):
                page.get_by_role("button", name=press).click()
                expect(answer).to_contain_text(state)
                assert study.status().state == state
            for value in (90, 30):
                study.tell(study.ask(), value)
            expect(answer).to_contain_text("3.00×")
            expect(page.locator("#trials tbody tr")).to_have_count(2)
            page.get_by_role("button", name="Raise budget").click()
            page.get_by_role("button", name="Save").click()
            expect(answer).to_contain_text("2 of 4")
            with page.expect_download() as download:
                page.get_by_role("button", name="Export CSV").click()
            assert len(download.value.path().read_text().splitlines()) == 3
        page.goto(f"{server.url}/docs")
        expect(page.get_by_text("/v1/studies/{name}/ask")).to_be_visible()
    finally:
        server.kill()


@pytest.mark.process
def test_a_printed_address_signs_in_and_every_page_keeps_to_a_prefix(page, tmp_path):
    server = Server(tmp_path, "--root-path", "/tuner", TRIMTAB_TOKEN="open-sesame").start()
    base, sent = f"{server.url}/tuner", []
    page.on("request", lambda request: sent.append(request.url))
    try:
        with trimtab.Client(base, token="open-sesame") as client:
            client.create_study("live", {"x": trimtab.Float(0, 1)}, objective="problem-of-mine")
        page.goto(f"{base}/#/live&token=open-sesame")
        expect(page.get_by_text(f"trimtab worker --server {base}")).to_be_visible()
        assert page.url == f"{base}/#/live"
        page.goto(f"{base}/docs/")
        page.get_by_text("/healthz").click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text('"ok"')
    finally:
        server.kill()
    assert [url for url in sent if url.startswith("http") and not url.startswith(base)] == []


def test_hostile_text_stays_inert_live_and_in_a_report(page, cli, server, client, name, tmp_path):
    space = {HOSTILE: trimtab.Float(0, 1), "pick": trimtab.Choice([HOSTILE, None])}
    study = client.create_study(name, space, trials=30, unit=HOSTILE, optimizer="random", seed=1)
    for trial in study:
        failure = trimtab.Result(status="failed", error=HOSTILE)
        study.tell(trial, trial.params[HOSTILE] if trial.id % 10 else failure)
    assert cli("report", name, "--server", server.url).finish().code == 0
    for url in (f"{server.url}/#/{name}", (tmp_path / f"{name}.html").as_uri()):
        page.goto(url)
        expect(page.locator("#trials tbody tr")).to_have_count(20)
        expect(page.locator(".js-plotly-plot")).to_have_count(6)
        expect(page.locator("#answer")).to_contain_text(HOSTILE)
        assert page.locator("main img, main a").count() == 0
        assert page.title() == f"{name} · trimtab"
        assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")
        page.get_by_role("button", name="Older").click()
        expect(page.locator("#trials tbody td").first).to_have_text("20")
        page.get_by_label("With errors only").check()
        expect(page.locator("#trials tbody tr")).to_have_count(3)


def test_shows_inputs_pruned_runs_and_the_front(page, server, client, name):
    keys = {"baseline": {"x": 0.9}, "inputs": ["small", HOSTILE], "also": "size", "trials": 30}
    study = client.create_study(name, {"x": trimtab.Float(0, 1)}, seed=1, **keys)
    for trial in study:
        x, is_small = trial.params["x"], trial.input == "small"
        result = trimtab.Result(1 + x if is_small else 90 - 9 * x, metrics={"size": 2 - x})
        study.tell(trial, trimtab.Result(status="pruned") if trial.id == 5 else result)
    page.goto(f"{server.url}/#/{name}")
    expect(page.locator("#answer")).to_contain_text("runs would not have caught up")
    expect(page.locator("#inputs tbody tr").first).to_contain_text(HOSTILE)
    expect(page.locator("#front tbody tr")).to_have_count(len(study.front()))
    # The baseline and the best setting have marks of their own.
    expect(page.locator("#front .point")).to_have_count(len(study.front()) + 2)


def test_a_hostile_command_and_hostile_switches_stay_inert(page, server, http, name):
    space = {f"{HOSTILE}{at}": studies.choice(HOSTILE, "%{x}") for at in range(4)}
    record = {"name": "command", "command": ["echo", HOSTILE, "a\u202eb\x1b[2J"], "by_hand": {}}
    definition = {"space": space, "objective": record, "budget": {"trials": 16}, "also": HOSTILE}

    def run(trial, chance):
        return {"value": 1 + chance.random(), "metrics": {HOSTILE: chance.random()}}

    page.goto(f"{server.url}/#/{studies.play(http, name, definition, run)}")
    expect(page.locator("#effects")).to_contain_text(HOSTILE)
    expect(page.locator("#command pre")).to_contain_text(HOSTILE)
    expect(page.locator("#command pre")).to_contain_text(r"a\u202eb\x1b[2J")
    expect(page.get_by_text("holds invisible characters")).to_be_visible()
    assert page.locator("main img, main a").count() == 0
    assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.process
def test_a_token_that_only_reads_is_offered_no_change(page, tmp_path):
    server = Server(tmp_path, TRIMTAB_TOKEN="open-sesame", TRIMTAB_READ_TOKEN="just-look").start()
    try:
        with server.http(headers={"Authorization": "Bearer open-sesame"}) as http:
            studies.timed(http, "live", most=5)
        for token, offered in (("just-look", 0), ("open-sesame", 1)):
            page.goto(f"{server.url}/#/live&token={token}")
            expect(page.get_by_role("button", name="Export CSV")).to_be_visible()
            for control in ("Pause", "Raise budget"):
                expect(page.get_by_role("button", name=control)).to_have_count(offered)
            page.get_by_role("link", name="trimtab").click()
            expect(page.get_by_role("link", name="live")).to_be_visible()
            expect(page.get_by_role("button", name="New study")).to_have_count(offered)
    finally:
        server.kill()


@pytest.mark.process
def test_studies_of_the_first_release_open(page, tmp_path):
    server = Server(tmp_path)
    shutil.copy(ROOT / "tests/fixtures/format_1.sqlite", server.db)
    try:
        with server.start().http() as http:
            stored = http.get("/v1/studies").json()["studies"]
        assert any(status["best"] for status in stored)
        for status in stored:
            page.goto(f"{server.url}/#/{status['name']}")
            expect(page.locator("h1")).to_have_text(status["name"])
            expect(page.locator("#answer")).to_contain_text(status["state"])
            if status["best"]:
                expect(page.locator("#trials tbody tr").first).to_be_visible()
            expect(page.locator("#notice")).to_be_hidden()
    finally:
        server.kill()
