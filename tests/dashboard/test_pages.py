"""Jobs in a real browser: the form, the list and a job's page."""

import json
import re
import subprocess

import httpx
from playwright.sync_api import expect

from tests.dashboard.tab import MARKUP, Tab
from tests.harness import Service, free_port

SPHERE = {"objective": {"type": "benchmark", "name": "sphere"}, "variant": "bfo", "seed": 1}
ENDLESS = {"stop": {"max_evaluations": 10**10}}


def curl_request(page):
    """The body that a shell would hand to curl."""
    command = page.get_by_label("The curl command").text_content()
    script = f'curl() {{ printf "%s\\0" "$@"; }}\n{command}'
    words = subprocess.run(["sh", "-c", script], capture_output=True, check=True, text=True).stdout.split("\0")
    return json.loads(words[words.index("-d") + 1])


def test_a_formula_goes_from_the_form_to_its_result_and_its_names_stay_text(tab, page, api):
    tab.open("/jobs/new")
    tab.field("Name").fill(MARKUP)
    tab.field("Formula").check()
    page.get_by_role("textbox", name="Formula").fill(f"(`{MARKUP}` - 3)^2 + (x2 == '<i>b</i>') + 1")
    tab.field("Named variables").check()
    first, second = (page.get_by_role("group", name=f"Variable {number}") for number in (1, 2))
    first.get_by_label("Name").fill(MARKUP)
    second.get_by_label("Type").select_option("categorical")
    second.get_by_label("Choices").fill('<i>b</i>, "1, 2"')
    page.get_by_text("Constraints and initial points").click()
    tab.field("Constraints").fill(f"\n`{MARKUP}` >= 4\n")
    tab.field("Variant").select_option("bfo")
    page.get_by_text("Parameters", exact=True).click()
    tab.field("Swarming").check()
    tab.field("Attractant depth").fill("0.5")
    tab.field("Max evaluations").fill("2e3")
    typed = {
        "name": MARKUP,
        "objective": {"type": "expression", "formula": f"(`{MARKUP}` - 3)^2 + (x2 == '<i>b</i>') + 1"},
        "variables": [
            {"name": MARKUP, "type": "real", "low": 0, "high": 10},
            {"name": "x2", "type": "categorical", "choices": ["<i>b</i>", "1, 2"]},
        ],
        "constraints": [f"`{MARKUP}` >= 4"],
        "variant": "bfo",
        "parameters": {"swarming": {"attractant_depth": 0.5}},
        "stop": {"max_evaluations": 2000},
    }
    assert curl_request(page) == typed
    tab.expect_to_fit_a_phone()
    with page.expect_request("**/v1/jobs") as sent:
        tab.field("Max evaluations").press("Enter")
    assert sent.value.post_data_json == typed

    tab.expect_status("Succeeded")
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.get_by_role("heading", level=1)).to_be_focused()
    best = api.job(tab.record_id)["best"]["x"]
    row = tab.card("Best point").get_by_role("row").nth(1)
    expect(row.get_by_role("rowheader")).to_have_text(MARKUP)
    assert float(row.get_by_role("cell").first.text_content()) == best[MARKUP]
    colony = tab.card("The colony")
    expect(colony.locator(".xtitle")).to_contain_text(MARKUP[:30])
    expect(colony.locator(".ytick text").first).to_contain_text("<i>b")
    colony.locator(".nsewdrag").hover(force=True)
    expect(colony.locator(".hovertext")).to_contain_text(MARKUP[:28])
    tab.expect_to_fit_a_phone()
    tab.open("/jobs")
    expect(page.get_by_role("link", name=MARKUP)).to_be_visible()
    tab.expect_to_fit_a_phone()


def test_faults_are_shown_at_their_fields(tab, page):
    tab.open("/jobs/new")
    tab.field("Max seconds").fill("soon")
    tab.click("Start the job")
    expect(tab.field("Max seconds")).to_be_focused()
    expect(tab.field("Max seconds")).to_have_accessible_description(re.compile("Should be a finite number.*soon"))
    tab.field("Max seconds").fill("")
    expect(page.locator("[aria-invalid]")).to_have_count(0)

    folded = page.get_by_text("Constraints and initial points")
    folded.click()
    tab.field("Constraints").fill("x[0] <= 1\nx[5] <= 1")
    folded.click()
    tab.click("Start the job")
    expect(tab.field("Constraints")).to_be_focused()
    expect(tab.field("Constraints")).to_have_accessible_description(re.compile("Entry 2: "))
    tab.allow("422")


def test_every_parameter_of_every_variant_has_a_labelled_field(tab, page, api):
    tab.open("/jobs/new")
    for variant in api.get("/v1/variants").json()["variants"]:
        tab.field("Variant").select_option(variant["name"])
        labels = (
            tab.card("Algorithm").locator("input, select").evaluate_all("all => all.map(e => e.labels[0].textContent)")
        )
        assert set(variant["parameters"]["properties"]) <= {label.lower().replace(" ", "_") for label in labels}


def test_a_failing_callback_shows_its_error_as_text_and_gets_no_map(tab, page, endpoint):
    endpoint.answer = lambda call: call.send(400, b"<b>no licence</b>")
    tab.open("/jobs/new")
    tab.field("Callback").check()
    tab.field("URL").fill(endpoint.url)
    page.get_by_text("Call settings").click()
    tab.field("Headers").fill("X-Team: a: b")
    tab.field("A range each").check()
    tab.field("Bounds").fill("0\t1\n[2, 3],")
    tab.click("Start the job")
    tab.expect_status("Failed")
    expect(page.locator(".notice.failed")).to_contain_text("<b>no licence</b>")
    assert httpx.Headers(endpoint.received[0][0])["X-Team"] == "a: b"
    assert all(0 <= x <= 1 and 2 <= y <= 3 for x, y in endpoint.points)
    tab.plotted("The colony")
    assert not any("landscape" in url for url in tab.requested)


def test_an_ask_and_tell_job_is_shown_live_in_the_list_and_on_its_page(tab, page, api):
    tab.open("/jobs/new")
    tab.field("Ask and tell").check()
    tab.field("Dimension").fill("1")
    tab.click("Start the job")
    job_id = tab.record_id

    def tell(value):
        asked = api.post(f"/v1/jobs/{job_id}/ask", json={"count": 1}, headers={"Prefer": "wait=60"})
        results = [{"id": trial["id"], "value": value} for trial in asked.json()["trials"]]
        api.post(f"/v1/jobs/{job_id}/tell", json={"results": results}).raise_for_status()

    tell(12.5)
    expect(tab.card("Summary")).to_contain_text("12.5")
    tab.open("/jobs")
    row = page.locator(f'tr[data-id="{job_id}"]')
    row.get_by_role("link").focus()
    tell(7.25)
    expect(row).to_contain_text("7.25")
    expect(row.get_by_role("link")).to_be_focused()
    api.delete(f"/v1/jobs/{job_id}")


def test_a_job_is_cancelled_downloaded_resumed_and_deleted(tab, page, api):
    job_id = api.submit(**SPHERE, **ENDLESS, dimension=5)
    tab.open(f"/jobs/{job_id}")
    assert tab.plotted("Convergence")[1]["yaxis"]["type"] == "log"
    tab.click("Cancel")
    tab.expect_status("Cancelled")
    assert tab.download("Download CSV") == api.get(f"/v1/jobs/{job_id}/history?format=csv").content

    budget = api.job(job_id)["evaluations"] + 100
    tab.click("Resume")
    tab.field("Max evaluations").fill(str(budget))
    tab.click("Resume")
    tab.expect_status("Succeeded")
    resumed = api.job(tab.record_id)
    assert (resumed["resumed_from"], resumed["evaluations"]) == (job_id, budget)
    curves = [[row[column] for row in api.history(resumed["id"])] for column in ("mean", "best")]
    tab.expect_plotted("Convergence", lambda traces: [traces[0]["y"], traces[-1]["y"]] == curves)

    tab.click("Delete")
    tab.click("Delete")
    expect(page.get_by_role("heading", level=1)).to_have_text("Jobs")
    assert api.get(f"/v1/jobs/{resumed['id']}").status_code == 404


def test_the_colony_moves_only_when_motion_is_welcome(tab, page, api):
    job_id = api.run(**SPHERE, dimension=2, direction="maximize", stop={"max_evaluations": 20_000})["id"]
    last = str(len(api.get(f"/v1/jobs/{job_id}/colony").json()["snapshots"]) - 1)
    tab.open(f"/jobs/{job_id}")
    slider, canvas = tab.field("Moment in the run"), tab.card("The colony").locator("canvas")
    expect(slider).to_have_value(last)
    at_the_end = canvas.evaluate("canvas => canvas.toDataURL()")
    slider.press("Home")
    assert canvas.evaluate("canvas => canvas.toDataURL()") != at_the_end

    tab.reset()
    page.emulate_media(reduced_motion="no-preference", color_scheme="dark")
    tab.open(f"/jobs/{job_id}")
    expect(slider).not_to_have_value("0")
    tab.click("Pause")
    assert 0 < int(slider.input_value()) < int(last)
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    for theme in ("light", "dark"):
        tab.click("Dark theme")
        expect(page.locator("html")).to_have_css("color-scheme", theme)


def test_the_list_is_filtered_and_paged(tab, page, api):
    jobs = [api.submit(objective={"type": "external"}, bounds=[[0, 1]]) for _ in range(26)]
    for job_id in jobs:
        api.post(f"/v1/jobs/{job_id}/cancel")
    tab.open("/jobs")
    rows = page.locator("tbody tr")
    expect(rows).to_have_count(25)
    tab.click("Older")
    expect(rows.first).to_have_attribute("data-id", jobs[0])
    page.get_by_role("radio", name="Failed").check()
    expect(rows.filter(has_text="Cancelled")).to_have_count(0)


def test_a_point_of_ten_thousand_variables_can_be_searched(tab, api):
    job = api.run(**SPHERE, dimension=10_000, stop={"max_evaluations": 50})
    tab.open(f"/jobs/{job['id']}")
    expect(tab.card("Best point")).to_contain_text("100 of 10,000 variables")
    tab.field("Find a variable").fill("9999")
    assert float(tab.card("Best point").get_by_role("cell").first.text_content()) == job["best"]["x"][9999]


def test_the_api_reference_needs_no_other_host(tab, page):
    page.goto(f"{tab.url}/docs")
    expect(page.get_by_text("Get Landscape")).to_be_visible()


def test_a_new_service_asks_for_its_key_offers_an_example_and_may_restart(browser, api, tmp_path):
    settings = {"api_keys": "a-key-for-this-test", "port": free_port(), "workers": 0}
    with Tab(browser, f"http://127.0.0.1:{settings['port']}") as tab:
        page = tab.page
        with Service(tmp_path, **settings):
            tab.open("/")
            for key in ("another-key", settings["api_keys"]):
                page.get_by_label("API key", exact=True).fill(key)
                page.keyboard.press("Enter")
            expect(page.get_by_text("No jobs yet")).to_be_visible()
            assert not any("plotly" in url for url in tab.requested)
            tab.click("Run an example")
            tab.expect_status("Queued")
        expect(page.get_by_text("The service does not answer")).to_be_visible()
        with Service(tmp_path, **settings) as restarted:
            example = restarted.api.post(f"/v1/jobs/{tab.record_id}/cancel").json()["id"]
            tab.expect_status("Cancelled")
            # Starting workers would double this test's time, so the shared ones run the example.
            assert api.run(**restarted.api.job(example)["request"])["status"] == "succeeded"
            expect(page.get_by_text("The service does not answer")).to_be_hidden()
            assert tab.download("Download CSV").startswith(b"evaluations,best,mean,spread")
            assert tab.plotted("The colony")[0][0]["type"] == "contour"
        assert not any(settings["api_keys"] in url for url in tab.requested)
        tab.allow("Failed to load resource")
        assert tab.complaints == []


def test_trials_are_listed_live_with_their_notes_as_text(tab, page, api):
    tab.open("/jobs/new")
    tab.field("Ask and tell").check()
    page.get_by_text("Known results and trials").click()
    tab.field("Known results").fill('{"x": [0, 0], "value": 7}\n')
    request = curl_request(page) | {"bounds": [[0, 1]] * 2, "dimension": 2, "variant": "bfo"}
    job_id = api.submit(**request)
    tab.open(f"/jobs/{job_id}")
    good, bad = api.ask(job_id, count=2)
    api.tell(job_id, {"id": good["id"], "value": 0.25, "outputs": {"m": "<i>"}}, {"id": bad["id"], "error": MARKUP})
    card = tab.card("Trials")
    rows = card.locator("tbody tr")
    expect(card).to_contain_text("2 succeeded, 1 failed, 47 waiting.")
    for row, text in enumerate(("Known", '{"m":"<i>"}', MARKUP)):
        expect(rows.nth(row)).to_contain_text(text)
    tab.click("Next")
    expect(rows.first.get_by_role("rowheader")).to_have_text("20")
    card.get_by_role("button", name="Value").click()
    expect(rows.first).to_contain_text("0.25")
    card.get_by_label("Show").select_option("Failed")
    expect(rows).to_have_count(1)
    whole = api.get(f"/v1/jobs/{job_id}/trials?format=csv").content.splitlines()
    assert tab.download("Export").splitlines() == [whole[0], whole[3]]
    tab.expect_to_fit_a_phone()


def test_steps_orders_conditions_and_noise_go_from_the_form_to_a_recommended_point(tab, page, api):
    tab.open("/jobs/new")
    tab.field("Formula").check()
    page.get_by_role("textbox", name="Formula").fill("(x1 - 0.7)^2 + 9 * (x2 != null)")
    tab.field("Named variables").check()
    first, second = (page.get_by_role("group", name=f"Variable {number}") for number in (1, 2))
    first.get_by_label("Step").fill("0.1")
    first.get_by_label("Only when").fill("x2 = 8, [64, 32]")
    second.get_by_label("Type").select_option("ordinal")
    second.get_by_label("Choices").fill("[None, 8, (64,32)]")
    tab.field("Noisy").select_option("true")
    tab.field("Max evaluations").fill("40")
    typed = curl_request(page)
    assert typed["noisy"] is True
    assert typed["variables"] == [
        {"name": "x1", "type": "real", "low": 0, "high": 10, "step": 0.1, "when": {"x2": [8, [64, 32]]}},
        {"name": "x2", "type": "ordinal", "choices": [None, 8, [64, 32]]},
    ]
    tab.expect_to_fit_a_phone()
    tab.click("Start the job")
    tab.expect_status("Succeeded")
    assert api.job(tab.record_id)["recommended"]["x"] == {"x2": None}
    expect(tab.card("Summary")).to_contain_text("±")
    rows = tab.card("Recommended point").get_by_role("row")
    expect(rows.nth(1)).to_contain_text("inactive")
    expect(rows.nth(2)).to_contain_text("null")
    tab.plotted("The colony")
    tab.expect_to_fit_a_phone()
