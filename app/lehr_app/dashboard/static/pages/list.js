// The jobs, newest first.
import { request } from "../api.js";
import { element, patch } from "../dom.js";
import { kindOf, titleOf } from "../job/facts.js";
import { jobsTable } from "../job/row.js";
import { poll } from "../poll.js";
import { select, setTitle } from "../widgets.js";
import { welcome } from "./welcome.js";

const STATUSES = ["all", "queued", "running", "waiting", "paused", "succeeded", "failed", "cancelled"];
const PAGE = 50;
const SEARCHED_PAGE = 500;
const WAIT_MS = 1500; // for each page that a refresh had to fetch

// These outlast the page, so that coming back from a job finds the list as it was left.
const filter = { status: 0, search: "", limit: PAGE };
const ticked = new Set();

function matches(job) {
  const text = [titleOf(job), job.id, kindOf(job), job.status].join(" ").toLowerCase();
  return filter.search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.includes(word));
}

/** The API has no search, so this reads on until it has enough matches. */
async function fetchJobs() {
  const query = new URLSearchParams({ limit: filter.search ? SEARCHED_PAGE : PAGE });
  if (filter.status) query.set("status", STATUSES[filter.status]);
  const found = { jobs: [], pages: 0, isFiltered: Boolean(filter.status) };
  do {
    const { jobs, next_cursor } = await request(`v1/jobs?${query}`);
    Object.assign(found, {
      jobs: found.jobs.concat(jobs),
      pages: found.pages + 1,
      hasMore: Boolean(next_cursor),
    });
    query.set("cursor", next_cursor);
  } while (found.hasMore && found.jobs.filter(matches).length < filter.limit);
  return found;
}

export function listPage(_, signal) {
  setTitle("Jobs");
  let found = null;
  const [body, compare] = [element("div.stack"), element("button", { onclick: openComparison })];
  const header = element("header.heading", { hidden: true }, element("h1", "Jobs"), toolbar(change, compare));

  const refresh = poll(async () => {
    found = await fetchJobs();
    render();
    return found.pages * WAIT_MS;
  }, signal);

  function change(changes) {
    Object.assign(filter, { limit: PAGE }, changes);
    render();
    refresh();
  }

  function tick(job) {
    const onchange = ({ target }) => render(target.checked ? ticked.add(job.id) : ticked.delete(job.id));
    return element("input", {
      type: "checkbox",
      "aria-label": `Compare ${titleOf(job)}`,
      checked: ticked.has(job.id),
      onchange,
    });
  }

  function render() {
    const jobs = found.jobs.filter(matches);
    header.hidden = !found.jobs.length && !found.isFiltered && !filter.status;
    compare.textContent = ticked.size ? `Compare ${ticked.size}` : "Compare";
    compare.disabled = ticked.size < 2;
    if (header.hidden) return patch(body, welcome());
    const more = element("button", { onclick: () => change({ limit: filter.limit + PAGE }) }, "Show more");
    patch(
      body,
      jobs.length ? jobsTable(jobs.slice(0, filter.limit), tick) : element("p.card.muted", "No job matches."),
      (found.hasMore || jobs.length > filter.limit) && more,
    );
  }

  return element("div.stack", header, body);
}

function toolbar(change, compare) {
  const oninput = ({ target }) => change({ search: target.value });
  return element(
    "div.buttons",
    element("input", {
      type: "search",
      placeholder: "Search",
      "aria-label": "Search",
      value: filter.search,
      oninput,
    }),
    select("Status", STATUSES, filter.status, (status) => change({ status })),
    compare,
    element("a.button.primary", { href: "#/new" }, "New job"),
  );
}

function openComparison() {
  location.hash = `#/compare/${[...ticked].join()}`;
  ticked.clear();
}
