// The list of jobs or of experiments: filtered, paged, and kept up to date.

import { get, pause } from "../api.js";
import { fill, h, refresh } from "../dom.js";
import { ago, moment, percent, titleOf, words } from "../format.js";
import { isFinal, untilVisible } from "../live.js";
import { button, progressBar, status } from "./blocks.js";
import { segments } from "./choices.js";

const PAGE_SIZE = 25;
const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];

function allColumns(kind, own) {
  const meter = (record) =>
    h("div.meter", progressBar(record), percent(record.status === "succeeded" ? 1 : record.progress));
  const created = ({ created_at: time }) => h("time.muted", { datetime: time, title: moment(time) }, ago(time));
  return [
    { title: "Name", cell: (record) => h("a", { href: `#/${kind}s/${record.id}` }, titleOf(kind, record)) },
    { title: "Status", cell: (record) => status(record.status) },
    { title: "Progress", cell: meter },
    ...own,
    { title: "Created", kind: "number optional", cell: created },
  ];
}

/** Rows stay in place while their cells change, so the focus and a click in progress are never lost. */
function showRows(body, records, columns) {
  const ids = new Set(records.map((record) => record.id));
  for (const row of [...body.rows]) if (!ids.has(row.dataset.id)) row.remove();
  records.forEach((record, index) => {
    if (body.rows[index]?.dataset.id !== record.id) {
      const cells = columns.map((column) => h("td", { class: column.kind }));
      body.insertBefore(h("tr", { "data-id": record.id }, cells), body.rows[index] ?? null);
    }
    columns.forEach((column, place) => refresh(body.rows[index].cells[place], column.cell(record)));
  });
}

/** `columns` are `{title, kind, cell}`. `welcome` stands in for the list while there are no records at all. */
export function recordList({ signal, fail }, kind, { columns: own, welcome }) {
  const columns = allColumns(kind, own);
  let filter = "";
  let tokens = [""];
  let nextToken = null;
  let view = null;

  const body = h("tbody");
  const titles = columns.map((column) => h("th", { scope: "col", class: column.kind }, column.title));
  const table = h("table.records", { "aria-label": words(`${kind}s`) }, h("thead", h("tr", titles)), body);
  const none = h("p.empty.muted");
  const newer = button("Newer", () => tokens.length > 1 && turnTo(tokens.slice(0, -1)), "small");
  const older = button("Older", () => nextToken && turnTo([...tokens, nextToken]), "small");
  const pageNumber = h("span.hint", { role: "status" });
  const pager = h("footer.row", newer, pageNumber, older);
  const filters = { "": "All", ...Object.fromEntries(STATUSES.map((name) => [name, words(name)])) };
  const chooser = segments("Status", filters, (value) => {
    filter = value;
    turnTo([""]);
  });
  const list = h("section.card.flush", { hidden: true }, h("header", chooser), table, none, pager);
  welcome.hidden = true;

  function show(records) {
    const isFirstPage = tokens.length === 1;
    list.hidden = !records.length && !filter && isFirstPage;
    welcome.hidden = !list.hidden;
    table.hidden = !records.length;
    fill(none, `No ${filter} ${kind}s here.`).hidden = !table.hidden;
    pager.hidden = isFirstPage && !nextToken;
    newer.ariaDisabled = String(isFirstPage);
    older.ariaDisabled = String(!nextToken);
    refresh(pageNumber, `Page ${tokens.length}`);
    showRows(body, records, columns);
  }

  async function poll(watching) {
    const query = new URLSearchParams({ status: filter, page_size: PAGE_SIZE, page_token: tokens.at(-1) });
    for (;;) {
      const page = await get(`v1/${kind}s?${query}`, watching);
      nextToken = page.next_page_token;
      show(page[`${kind}s`]);
      await pause(page[`${kind}s`].every(isFinal) ? 3 : 1, watching);
      await untilVisible(watching);
    }
  }

  function turnTo(path) {
    tokens = path;
    nextToken = null;
    view?.abort();
    view = new AbortController();
    const watching = AbortSignal.any([signal, view.signal]);
    poll(watching).catch((error) => watching.aborted || fail(error));
  }

  turnTo(tokens);
  return [welcome, list];
}
