"""What a job's page shows of its trials; the lab bench; and comparing jobs."""

import csv
import io
import re

import numpy as np
from playwright.sync_api import expect

from tests.dashboard.tab import MARKUP
from tests.harness import wait_for

EXTERNAL = {"type": "external"}
VARIABLES = [
    {"name": MARKUP, "type": "real", "low": 0.01, "high": 1, "log": True},
    {"name": "steel", "type": "categorical", "choices": ["<i>a</i>", "b"]},
    {"name": "idle", "type": "real", "low": 0, "high": 1},
]


def explored(api, value, count=40):
    """A finished job whose trials are of every kind."""
    request = {"variables": VARIABLES, "variant": "random", "seed": 1, "parameters": {"population": count}}
    job_id = api.submit(objective=EXTERNAL | {"constraint_count": 1}, stop={"max_evaluations": count}, **request)
    trials = [
        trial for worker in (MARKUP, "b") for trial in api.ask(job_id, count=count // 2, worker=worker, wait_seconds=60)
    ]
    api.post(f"/v1/jobs/{job_id}/trials/0/progress", json={"step": 7, "value": 0.125})
    results = [
        {"id": each["id"], "value": value(each["x"]), "constraints": [-1], "outputs": {MARKUP: each["x"]["idle"]}}
        for each in trials
    ]
    results[0] |= {"value": None, "error": MARKUP}
    results[1]["stopped"], results[2]["constraints"] = True, [1]
    api.tell(job_id, *results)
    return api.finished(job_id)["id"]


def smooth(x):
    return 3 + np.log10(x[MARKUP]) + 0.5 * (x["steel"] == "b")


def test_values_importance_effects_and_the_timeline(tab, page, api):
    tab.open(f"/jobs/{explored(api, smooth)}")
    counts = {"Succeeded": 37, "Infeasible": 1, "Stopped": 1, "Failed": 1}
    tab.expect_plotted("Values", lambda traces: {each["name"]: len(each["x"]) for each in traces} == counts)
    importance = tab.card("Importance")
    expect(importance.locator(".bars > span").first).to_have_attribute("title", MARKUP)
    expect(importance).to_contain_text("cross-validated R² of 1.00")
    tab.expect_plotted("Effect", lambda traces: len(traces) == 3 and abs(traces[2]["y"][-1] - 3.25) < 0.05)
    tab.card("Effect").get_by_label("Variable", exact=True).select_option("steel")
    tab.expect_plotted("Effect", lambda traces: abs(traces[0]["y"][1] - traces[0]["y"][0] - 0.5) < 0.02)
    expect(tab.card("Effect").locator(".xtick").first).to_have_text("<i>a</i>")
    importance.get_by_label("For").select_option(index=1)
    expect(importance.locator(".bars > span").first).to_have_text("idle")
    expect(tab.card("Timeline")).to_contain_text(re.compile(r"40 slots, busy \d+% of the time"))
    expect(tab.card("Timeline").locator(".ytick").first).to_contain_text("<b>a</b>")
    page.emulate_media(color_scheme="dark")
    tab.expect_to_fit_a_phone()
    assert page.locator("main img, main b, main i").count() == 0


def test_noise_is_ranked_in_no_view(tab, api):
    rng = np.random.default_rng(0)
    tab.open(f"/jobs/{explored(api, lambda x: rng.random())}")
    for title in ("Importance", "Effect"):
        expect(tab.card(title)).to_contain_text("Nothing to show.")
    expect(tab.card("Importance").locator(".bars > *")).to_have_count(0)


def test_a_brush_filters_the_table_and_its_export_and_a_trial_opens(tab, page, api):
    job_id = explored(api, smooth)
    tab.open(f"/jobs/{job_id}")
    table, parallel, trials = tab.card("Trials"), tab.card("Parallel coordinates"), api.trials(job_id)
    table.get_by_role("button", name="0", exact=True).press("Enter")
    for text in (MARKUP, "0.125"):
        expect(page.get_by_role("dialog")).to_contain_text(text)
    page.keyboard.press("Escape")
    grip = parallel.locator(".grip").nth(1)
    grip.hover(position={"x": 16, "y": 10})
    page.mouse.down()
    grip.hover(position={"x": 16, "y": 100})
    page.mouse.up()
    expect(table).to_contain_text(f"leave {sum(each['x']['steel'] == 'b' for each in trials)} trials")
    parallel.get_by_label("Filter on").select_option("idle")
    for _ in range(5):
        parallel.get_by_label("To", exact=True).press("PageDown")
    left = [str(each["number"]) for each in trials if each["x"]["steel"] == "b" and each["x"]["idle"] <= 0.5]
    expect(table.get_by_role("rowheader")).to_have_text(left)
    assert [row["number"] for row in csv.DictReader(io.StringIO(tab.download("Export").decode()))] == left
    tab.click("Clear")
    table.get_by_role("searchbox").fill("src=x> &amp")
    expect(table).not_to_contain_text("leave")


def test_several_goals_go_from_the_form_to_a_design_on_the_front(tab, page, api):
    tab.open("/jobs/new")
    page.get_by_role("radio", name="Formula").check()
    page.get_by_role("textbox", name="Formula").fill("x[0]^2 + x[1]^2\nx[0]")
    page.get_by_text("Several goals", exact=True).click()
    tab.field("Goals").fill("<b>mass</b>, min, 9\nstiffness, max")
    tab.field("Max evaluations").fill("20")
    tab.click("Start the job")
    tab.expect_status("Succeeded")
    points = api.get(f"/v1/jobs/{tab.record_id}/front").json()["points"]
    tab.expect_plotted("Front", lambda traces: traces[1]["x"] == [point["value"][0] for point in points])
    tab.card("Front").locator(".trace").nth(1).locator(".point").last.click(force=True)
    expect(tab.card("Chosen design")).to_contain_text(str(points[-1]["x"][0])[:12])
    tab.field("Point of the front").press("ArrowLeft")
    expect(tab.card("Chosen design")).to_contain_text(str(points[-2]["x"][0])[:12])
    tab.expect_to_fit_a_phone()


def test_the_lab_bench(tab, page, api):
    job_id = api.submit(objective=EXTERNAL, variables=VARIABLES, pace="eager", stop={"max_evaluations": 9})
    tab.open(f"/jobs/{job_id}")
    tab.field("How many").fill("2")
    tab.click("Get the next points")
    first, second, own = (page.get_by_role("form", name=f"Trial {number}") for number in (0, 1, 2))
    expect(second).to_be_visible()
    page.reload()
    first.get_by_label("Value").fill("3 kg")
    first.get_by_label("Value").press("Enter")
    expect(first).to_contain_text("Expected a real number")
    first.get_by_label("Value").fill("0,25")
    first.get_by_label("Value").press("Enter")
    second.get_by_label("Note").fill(MARKUP)
    second.get_by_role("button", name="It failed").click()
    page.get_by_text("Add a point of your own").click()
    adding = page.locator("details", has_text="Add a point of your own")
    adding.get_by_label(MARKUP).fill("0.5")
    adding.get_by_label("idle").fill("1")
    tab.click("Add the point")
    expect(own).to_contain_text("0.5")
    page.get_by_text("Paste known results").click()
    tab.field("Cells").fill(f"idle\tSteel\t{MARKUP}\tvalue\n0,5\tb\t0,1\t7\n")
    tab.click("Add the results")
    wait_for(lambda: len(api.trials(job_id)) == 4)
    ends = [(each["origin"], each["value"], each["error"]) for each in api.trials(job_id)]
    assert ends == [("suggested", 0.25, None), ("suggested", None, MARKUP), ("added", None, None), ("known", 7, None)]
    tab.expect_to_fit_a_phone()
    tab.allow("422")
    api.post(f"/v1/jobs/{job_id}/cancel")


def test_jobs_are_compared_on_one_chart(tab, page, api):
    sphere = {"objective": {"type": "benchmark", "name": "sphere"}, "variant": "bfo", "stop": {"max_evaluations": 500}}
    jobs = [api.run(**sphere, name=name, dimension=size) for name, size in ((MARKUP, 2), ("other", 2), ("wider", 3))]
    tab.open(f"/compare/{jobs[0]['id']},{jobs[1]['id']}")
    bests = [job["best"]["value"] for job in jobs]
    tab.expect_plotted("Convergence", lambda traces: [each["y"][-1] for each in traces] == bests[:2])
    tab.field("wider").check()
    tab.expect_plotted("Convergence", lambda traces: [each["y"][-1] for each in traces] == bests)
    expect(tab.card("Convergence")).to_contain_text("These are not one problem.")
    expect(tab.card("Convergence")).to_contain_text(MARKUP)
    assert page.url.endswith(",".join(job["id"] for job in jobs))
    tab.expect_to_fit_a_phone()
