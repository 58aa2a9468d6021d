// What can be done to a job.
import { download, jobPath, post, request } from "../api.js";
import { ask } from "../dialog.js";
import { element } from "../dom.js";
import { count } from "../format.js";
import { field } from "../widgets.js";
import { isActive, isFit, titleOf } from "./facts.js";
import { holdTokens, pulls } from "./tokens.js";

const hasEnded = (job) => ["succeeded", "cancelled"].includes(job.status);

/** `perform(action)` calls the action with the job as it then stands. */
export function actionButtons(job, perform) {
  const button = (label, action, key = label) =>
    element("button", { "data-key": key, onclick: () => perform(action) }, label);
  const canGoOn = !hasEnded(job) || !isFit(job) || job.spec.time_limit;
  // Pause and Resume are one button, so that it keeps the focus.
  const toggle = (now) => (isActive(now) ? post(`${jobPath(now.id)}/pause`) : resume(now));
  return [
    canGoOn && button(isActive(job) ? "Pause" : "Resume…", toggle, "toggle"),
    (isActive(job) || job.status === "paused") && button("Cancel…", cancel),
    pulls(job) && button("New tokens…", renewTokens),
    button("Download CSV", ({ id }) => download(`${jobPath(id)}/epochs.csv`, `lehr-${id}-epochs.csv`)),
    button("Download JSON", ({ id }) => download(jobPath(id), `lehr-${id}.json`)),
    button("Delete…", remove),
  ];
}

function resume(job) {
  const { budget, time_limit, objective } = job.spec;
  const now = { budget, time_limit, url: objective?.url };
  const isOutOfTime = job.result?.stop_reason === "time_limit";
  const offered = {
    budget: hasEnded(job) && !isOutOfTime ? 2 * budget : budget,
    time_limit: isOutOfTime || (isFit(job) && hasEnded(job)) ? 2 * time_limit : time_limit,
  };
  return ask({
    title: "Resume this job",
    text: "It goes on from where it stopped, and no query is paid for twice.",
    fields: [
      budget
        ? field("budget", "Budget", { value: offered.budget, hint: `in all; ${count(job.queries)} spent` })
        : null,
      time_limit
        ? field("time_limit", "Time limit", { value: offered.time_limit, hint: "seconds in all" })
        : null,
      now.url ? field("url", "Oracle's address", { value: now.url }) : null,
    ],
    confirm: "Resume",
    act(values) {
      const changes = Object.entries(values).filter(([name, value]) => value && value !== String(now[name]));
      return post(`${jobPath(job.id)}/resume`, Object.fromEntries(changes));
    },
  });
}

const cancel = (job) =>
  ask({
    title: "Cancel this job?",
    text: "It stops now, and keeps its best point so far as the result.",
    confirm: "Cancel the job",
    danger: true,
    act: () => post(`${jobPath(job.id)}/cancel`),
  });

const renewTokens = (job) =>
  ask({
    title: "Replace the pull tokens?",
    text: "The present ones stop working, so everyone who answers this job must be given a new one.",
    confirm: "Replace them",
    danger: true,
    act: async () => holdTokens(job.id, (await post(`${jobPath(job.id)}/tokens`)).pull_tokens),
  });

const remove = (job) =>
  ask({
    title: "Delete this job?",
    text: `“${titleOf(job)}” and all its data go for good.`,
    confirm: "Delete the job",
    danger: true,
    async act() {
      await request(jobPath(job.id), { method: "DELETE" });
      location.hash = "#/";
    },
  });
