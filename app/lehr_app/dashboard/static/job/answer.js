// The top of a job's page: where it stands, and its answer so far.
import { element } from "../dom.js";
import { NONE, count, duration, measured, number, plural } from "../format.js";
import { bar, notice } from "../widgets.js";
import { answerOf, isFit, nameOf, progressOf } from "./facts.js";

export function statusNotice(job) {
  const { status, error, result } = job;
  if (error) return notice(status, "Failed:", error.message);
  if (status === "waiting") return notice(status, "Waiting for", job.waiting_for);
  if (status === "queued") return notice(status, "Queued.", "It goes on as soon as a worker is free.");
  if (status === "paused") return notice(status, "Paused.", "Every answer so far is kept. Resume to go on.");
  if (result) return notice(status, status === "succeeded" ? "Finished." : "Stopped.", result.message);
  return status === "cancelled" && notice(status, "Cancelled.", "It had no answer yet.");
}

export function headline(job) {
  const answer = answerOf(job);
  const best = job.spec.maximize ? "Highest value" : "Lowest value";
  const label = isFit(job) ? "Negative log-likelihood" : job.result ? best : `${best} so far`;
  return [
    element("h2.eyebrow", job.kind === "fit_ising" ? `${label}, with penalty` : label),
    element(
      answer.value == null ? "p.value.muted" : "p.value",
      answer.text,
      answer.error > 0 && element("span", ` ± ${number(answer.error, 2)}`),
    ),
    element("p.muted", provenance(job, answer)),
    element("dl.stats", isFit(job) ? fitStats(job) : searchStats(job, answer)),
    bar(progressOf(job).share, job.status),
  ];
}

function provenance(job, { value, interval, error }) {
  if (value == null)
    return job.progress && isFit(job) ? "Too many variables to compute it." : "No value yet.";
  if (isFit(job)) return "For one row of the data, on average.";
  if (!interval) return "The search's own estimate, not yet confirmed by fresh queries.";
  if (!error) return "Fresh queries at the answer showed no noise.";
  return `95% interval ${measured(interval[0], error)} to ${measured(interval[1], error)}, from fresh queries.`;
}

const stat = (name, value, title) => element("div", { title }, element("dt", name), element("dd", value));

function searchStats(job, { gap }) {
  const { failed_queries: failed, membership_queries: membership } = job.result ?? {};
  const spectralGap = job.progress?.figures.spectral_gap;
  return [
    stat("Gap estimate", number(gap, 2), "A cautious estimate of how far the value is from the optimum"),
    stat("Epochs", count(job.progress?.epoch ?? 0)),
    stat("Time", duration(job.progress?.seconds)),
    spectralGap != null && stat("Spectral gap", number(spectralGap, 2), "Of the graph that the token walks"),
    failed > 0 && stat("Without a value", count(failed)),
    membership > 0 && stat("Membership queries", count(membership)),
    stat("Queries", progressOf(job).text),
  ];
}

function fitStats({ progress, spec }) {
  const { steps = 0, residual, edges } = progress?.figures ?? {};
  return [
    stat("Rows", count(spec.data.length)),
    spec.degree ? stat("Degree", spec.degree) : stat("Edges", edges == null ? NONE : count(edges)),
    stat("Residual", number(residual, 2), "The distance from optimality"),
    stat("Time", duration(progress?.seconds)),
    stat("Steps", count(steps)),
  ];
}

export function coordinates(job) {
  const { x } = answerOf(job);
  if (!x)
    return [element("h2.eyebrow", "Variables"), element("p.muted", "They appear after the first epoch.")];
  const item = (value, index) =>
    element(
      "div",
      element("dt", { title: nameOf(job, index) }, nameOf(job, index)),
      element("dd", { title: value }, measured(value, job.progress?.spread?.[index] / 10)),
    );
  return [
    element("h2.eyebrow", plural(x.length, "variable")),
    element(
      "div.scrolls",
      { tabindex: 0, role: "group", "aria-label": "The answer" },
      element("dl.pairs", x.map(item)),
    ),
  ];
}
