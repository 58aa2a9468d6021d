// Several jobs on the same axes.
import { element, patch } from "../dom.js";
import { plural } from "../format.js";
import { Feed } from "../job/feed.js";
import { jobsTable } from "../job/row.js";
import { Charts } from "../plots/chart.js";
import { HUES } from "../plots/curves.js";
import { progressSection } from "../plots/progress.js";
import { Clock } from "../plots/series.js";
import { poll } from "../poll.js";
import { notice, setTitle } from "../widgets.js";

const swatch = (_, index) => element(`span.swatch.series-${index % HUES}`);

export function comparePage(ids, signal) {
  setTitle("Compare");
  const all = ids
    .split(",")
    .filter(Boolean)
    .map((id) => new Feed(id));
  const [summary, plots, charts] = [element("div.stack"), element("div"), new Charts(signal)];
  let feeds = [];
  let progress, drawn;

  poll(async () => {
    await Promise.all(all.filter((feed) => !feed.isGone).map((feed) => feed.refresh()));
    if (signal.aborted) return Infinity;
    const present = all.filter((feed) => !feed.isGone);
    const jobs = present.map((feed) => feed.job);
    const lost = all.length - present.length;
    patch(
      summary,
      lost > 0 && notice("failed", `${plural(lost, "job")} could not be found.`),
      jobsTable(jobs, swatch),
    );
    if (!progress || present.length !== feeds.length) {
      feeds = present;
      progress = progressSection(feeds, new Clock(feeds), charts);
      charts.clear(plots);
      plots.append(progress.node);
    }
    const state = feeds.map(({ job, epochs }) => [epochs.length, job.finished_at]).join();
    progress.update();
    if (state === drawn) charts.draw();
    else charts.redraw();
    drawn = state;
    return Math.min(...feeds.map((feed) => feed.wait));
  }, signal);

  return element("div.stack", element("header.heading", element("h1", "Compare jobs")), summary, plots);
}
