// A new job, from an example or a file.
import { post, request } from "../api.js";
import { element, patch } from "../dom.js";
import { linkTo } from "../job/facts.js";
import { JobForm } from "../job/form.js";
import { holdTokens } from "../job/tokens.js";
import { poll } from "../poll.js";
import { setTitle, snippet } from "../widgets.js";

export function submitPage(wanted, signal) {
  setTitle("New job");
  const [choices, guide] = [element("div.choices"), element("div.stack")];
  const bodyPicker = picker("Open a body file…", "body", (body) => form.setBody(body));
  const jobPicker = picker("Open a job file…", "job", (job, name) => choose({ title: name, job }));
  const form = new JobForm(submit, bodyPicker);
  let examples = [];
  let chosen = null;

  function choose(example) {
    chosen = example;
    const choice = (each) =>
      element(
        "button.choice",
        { "data-key": each.id, "aria-pressed": String(each === chosen), onclick: () => choose(each) },
        element("strong", each.title),
        element("span.hint", each.summary),
      );
    patch(choices, examples.map(choice));
    patch(guide, instructions(example));
    form.fill(example.job);
  }

  function picker(label, kind, use) {
    async function onchange({ target }) {
      const [file] = target.files;
      if (!file) return;
      try {
        const path = `dashboard/read/${kind}?${new URLSearchParams({ name: file.name })}`;
        use(
          await request(path, {
            method: "POST",
            body: file,
            headers: { "Content-Type": "application/octet-stream" },
          }),
          file.name,
        );
      } catch (error) {
        form.showErrors(error.errors);
      }
      target.value = ""; // so that the same file, once corrected, can be picked again
    }
    return element("label.button", label, element("input.unseen", { type: "file", onchange }));
  }

  async function submit(job, attempt) {
    const created = await post("v1/jobs", job, { "Idempotency-Key": attempt });
    holdTokens(created.id, created.pull_tokens, chosen?.target);
    location.hash = linkTo(created);
  }

  poll(async () => {
    examples = await request("dashboard/examples");
    choose(chosen ?? examples.find((example) => example.id === wanted) ?? examples[0]);
    return Infinity;
  }, signal);

  return element(
    "div.stack",
    element("header.heading", element("h1", "New job"), jobPicker),
    element(
      "div.submit",
      element("nav", { "aria-label": "Examples" }, choices),
      element("div.stack", guide, form.node),
    ),
  );
}

function instructions({ title, text = "Look it over, then submit it.", steps = [] }) {
  const step = ({ say, code }) => element("li", element("p", say), code && snippet(code));
  return element(
    "section.card.guide",
    element("h2", title),
    element("p.muted", text),
    steps.length > 0 && element("ol", steps.map(step)),
  );
}
