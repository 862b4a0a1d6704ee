"""The dashboard and the report in a real browser."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import trimtab
from tests.processes import Server

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
HOSTILE = '</script><img src=//outside.example onerror="document.title=1"><a href="//x">=1+1</a>'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium")


@pytest.fixture
def page():
    """Fails the test on a script's error, or on a request to anywhere but this machine."""
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 380, "height": 800})
        expect.set_options(timeout=30_000)
        own = ("http://127.0.0.1:", "file:", "data:", "blob:")
        page.on("pageerror", faults.append)
        page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
        page.on(
            "console", lambda said: "Content Security" in said.text and faults.append(said.text)
        )
        yield page
        browser.close()
    assert faults == []


@pytest.mark.process
def test_signs_in_starts_a_study_follows_it_and_steers_it(page, tmp_path):
    server = Server(tmp_path, TRIMTAB_TOKEN="open-sesame").start()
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
            expect(page.locator("tbody tr")).to_have_count(2)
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
        expect(page.locator("tbody tr")).to_have_count(20)
        expect(page.locator(".js-plotly-plot")).to_have_count(7)
        expect(page.locator("#answer")).to_contain_text(HOSTILE)
        assert page.locator("main img, main a").count() == 0
        assert page.title() == f"{name} · trimtab"
        assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")
        page.get_by_role("button", name="Older").click()
        expect(page.locator("tbody td").first).to_have_text("20")
        page.get_by_label("With errors only").check()
        expect(page.locator("tbody tr")).to_have_count(3)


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
    expect(page.locator("#front .point")).to_have_count(len(study.front()))
