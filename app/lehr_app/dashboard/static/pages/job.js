// One job: its answer first, then how it got there.
import { element, patch } from "../dom.js";
import { ago, count } from "../format.js";
import { actionButtons } from "../job/actions.js";
import { coordinates, headline, statusNotice } from "../job/answer.js";
import { isFit, kindOf, titleOf } from "../job/facts.js";
import { Feed } from "../job/feed.js";
import { modelSection } from "../job/model.js";
import { sitesTable } from "../job/sites.js";
import { holdTokens, tokensCard } from "../job/tokens.js";
import { pretty } from "../json.js";
import { Charts } from "../plots/chart.js";
import { progressSection } from "../plots/progress.js";
import { Clock } from "../plots/series.js";
import { variablesSection } from "../plots/variables.js";
import { poll } from "../poll.js";
import { badge, notice, setTitle } from "../widgets.js";

export function jobPage(id, signal) {
  const feed = new Feed(id);
  const [summary, failure] = [element("div.stack"), element("p.error", { role: "alert" })];
  const plots = jobPlots(feed, new Charts(signal));
  const page = element("div.stack", failure, summary, plots.node);
  signal.addEventListener("abort", () => holdTokens(null));

  async function perform(action) {
    failure.textContent = "";
    await action(feed.job).catch((error) => (failure.textContent = error.message));
    refresh();
  }

  const refresh = poll(async () => {
    await feed.refresh();
    if (signal.aborted) return Infinity;
    if (feed.isGone) page.replaceChildren(missing());
    else {
      if (!summary.hasChildNodes()) page.append(specification(feed));
      setTitle(titleOf(feed.job));
      patch(summary, summaryOf(feed, perform));
      plots.update();
    }
    return feed.wait;
  }, signal);
  return page;
}

const missing = () =>
  notice(
    "failed",
    "There is no such job.",
    "It may have been deleted. ",
    element("a", { href: "#/" }, "See all jobs"),
  );

function summaryOf({ job, epochs, isBehind }, perform) {
  const facts = [kindOf(job), `seed ${job.spec.seed}`, `submitted ${ago(job.created_at)}`, job.id];
  const keyed = (key, ...children) => element("div.stack", { "data-key": key }, children);
  return [
    element(
      "header.heading",
      element(
        "div",
        element("div.title", element("h1", titleOf(job)), badge(job.status)),
        element("p.muted", facts.join(" · ")),
      ),
      element("div.buttons", actionButtons(job, perform)),
    ),
    element("div.stack", { role: "status" }, statusNotice(job)),
    keyed("tokens", tokensCard(job)),
    element(
      "section.card.answer",
      { "aria-label": "Answer" },
      element("div.headline", headline(job)),
      !isFit(job) && element("div.coordinates", coordinates(job)),
    ),
    keyed("sites", job.sites && sitesTable(job)),
    isBehind &&
      epochs.length > 0 &&
      element("p.hint", `Loading epochs: ${count(epochs.length)} of ${count(job.progress.epoch)}`),
  ];
}

/** The parts that are built once and then redrawn, since a patch would undo Plotly's work. */
function jobPlots(feed, charts) {
  const [model, curves, variables] = [element("div.stack"), element("div.stack"), element("div.stack")];
  let clock, progress, drawnEpochs, drawnResult;

  function update() {
    const { job, epochs } = feed;
    if (!progress) {
      clock = new Clock([feed]);
      progress = progressSection([feed], clock, charts);
      curves.append(progress.node);
    }
    if (job.result !== drawnResult) {
      charts.clear(model);
      if (job.result?.fit) model.append(modelSection(job, charts));
    } else if (epochs.length === drawnEpochs || feed.isBehind) return charts.draw();
    if (epochs.length && !isFit(job) && !variables.hasChildNodes()) {
      variables.append(variablesSection(feed, clock, charts));
    }
    [drawnEpochs, drawnResult] = [epochs.length, job.result];
    progress.update();
    charts.redraw();
  }

  return { node: element("div.stack", model, curves, variables), update };
}

function specification(feed) {
  const text = element("pre.scrolls", { tabindex: 0 });
  const ontoggle = () => (text.textContent = pretty(feed.job.spec));
  return element(
    "details.card",
    { ontoggle },
    element("summary", "The job as submitted, with its defaults"),
    text,
  );
}
