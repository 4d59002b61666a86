// Picks the page for the address. A page gets a signal that aborts when the user leaves it.

import { installAccess } from "./access.js";
import { Problem } from "./api.js";
import { fill, h } from "./dom.js";
import { comparePage } from "./pages/compare.js";
import { experimentPage } from "./pages/experiment.js";
import { experimentsPage } from "./pages/experiments.js";
import { jobPage } from "./pages/job.js";
import { jobsPage } from "./pages/jobs.js";
import { newExperimentPage, presetPage } from "./pages/new-experiment.js";
import { newJobPage } from "./pages/new-job.js";
import { link, sentence } from "./parts/blocks.js";
import { installTheme } from "./theme.js";

const PAGES = [
  [/^(?:\/|\/jobs)?$/, jobsPage],
  [/^\/jobs\/new$/, newJobPage],
  [/^\/jobs\/(\w+)$/, jobPage],
  [/^\/compare(?:\/([\w,]+))?$/, comparePage],
  [/^\/experiments$/, experimentsPage],
  [/^\/experiments\/new$/, newExperimentPage],
  [/^\/experiments\/new\/([\w.-]+)$/, presetPage],
  [/^\/experiments\/(\w+)$/, experimentPage],
];

const main = document.querySelector("main");
let visit = null;

async function open() {
  const isFirst = visit === null;
  visit?.abort();
  const { signal } = (visit = new AbortController());
  const path = location.hash.slice(1);
  markSection(path.startsWith("/experiments") ? "#/experiments" : "#/jobs");

  function show(...content) {
    signal.throwIfAborted();
    const title = fill(main, content).querySelector("h1");
    document.title = `${title.textContent} · BFO service`;
    title.tabIndex = -1;
    if (!isFirst) title.focus({ preventScroll: true });
    scrollTo(0, 0);
  }

  function fail(error) {
    if (signal.aborted) return;
    const title = error.status === 404 ? "Not found" : "This page cannot be shown";
    show(h("div.card.empty", h("h1", title), h("p", sentence(error.message)), link("Go to the jobs", "#/jobs")));
    visit.abort();
    if (!(error instanceof Problem)) reportError(error);
  }

  fill(main, h("p.empty.muted", "Loading…"));
  try {
    const [pattern, page] = PAGES.find(([each]) => each.test(path)) ?? [];
    if (!page) throw new Problem({ status: 404, detail: "The dashboard has no page at this address." });
    await page({ show, fail, signal, id: path.match(pattern)[1] });
  } catch (error) {
    fail(error);
  }
}

function markSection(address) {
  for (const each of document.querySelectorAll(".masthead nav a")) {
    each.ariaCurrent = each.getAttribute("href") === address ? "page" : null;
  }
}

installTheme(document.getElementById("theme"));
installAccess();
document.getElementById("skip").addEventListener("click", () => main.focus());
addEventListener("hashchange", open);
open();
