// A job as a form. The service does the checking, and its findings are shown at their fields.
import { element } from "../dom.js";
import { pretty } from "../json.js";
import { field, showErrors } from "../widgets.js";

const TEXT_FIELDS = ["name", "budget", "seed"];
const JSON_FIELDS = ["objective", "body"];
const MAX_ROWS = 14;

export class JobForm {
  #attempt; // sending the same form again, as after a lost reply, must not make a second job

  constructor(submit, bodyPicker) {
    const area = (name, label, hint) => field(name, label, { tag: "textarea", hint, rows: 2 });
    const onsubmit = (event) => {
      event.preventDefault();
      this.#send(submit);
    };
    this.node = element(
      "form.card",
      { onsubmit, oninput: () => this.#changed() },
      element(
        "div.fields",
        field("name", "Name"),
        field("budget", "Budget", { hint: "queries" }),
        field("seed", "Seed", { placeholder: "drawn for you" }),
      ),
      area("objective", "Objective", "what answers the queries"),
      area("body", "Body", "the convex set to search"),
      area("others", "Other fields", "such as maximize, method, tolerance and time_limit"),
      element(
        "footer",
        element("p.error", { role: "alert" }),
        element("div.buttons", element("button.primary", "Submit"), bodyPicker),
      ),
    );
    this.#changed();
  }

  #input(name) {
    return this.node.elements.namedItem(name);
  }

  #changed() {
    this.#attempt = crypto.getRandomValues(new Uint32Array(4)).join("-");
  }

  fill(job) {
    const others = Object.entries(job).filter(([name]) => ![...TEXT_FIELDS, ...JSON_FIELDS].includes(name));
    for (const name of TEXT_FIELDS) this.#input(name).value = job[name] ?? "";
    this.#write("objective", job.objective);
    this.#write("others", others.length ? Object.fromEntries(others) : null);
    this.setBody(job.body);
    const isFit = (job.kind ?? "minimize") !== "minimize";
    for (const name of ["budget", "objective", "body"]) {
      this.#input(name).parentElement.hidden = isFit && job[name] == null;
    }
  }

  setBody(body) {
    this.#write("body", body);
    this.#input("body").parentElement.hidden = false;
    this.#changed();
    const message = `This names a file, which a page cannot open by itself. Pick it with “Open a body file…”.`;
    this.showErrors(typeof body === "string" ? [{ field: "body", message }] : []);
  }

  showErrors(errors) {
    showErrors(this.node, errors, this.#input("others"));
  }

  #write(name, value) {
    const input = this.#input(name);
    input.value = value == null ? "" : pretty(value);
    input.rows = Math.min(input.value.split("\n", MAX_ROWS).length + 1, MAX_ROWS);
  }

  async #send(submit) {
    const { job, errors } = this.#read();
    this.showErrors(errors);
    if (!errors.length) await submit(job, this.#attempt).catch((error) => this.showErrors(error.errors));
  }

  /** Numbers are sent as they were typed, so that `1e5` and a long seed arrive whole. */
  #read() {
    const values = {};
    const errors = [];
    for (const name of [...TEXT_FIELDS, ...JSON_FIELDS, "others"]) {
      const text = this.#input(name).value.trim();
      try {
        if (text) values[name] = TEXT_FIELDS.includes(name) ? text : JSON.parse(text);
      } catch (error) {
        errors.push({ field: name, message: `This is not JSON: ${error.message}` });
      }
    }
    const { others = {}, ...named } = values;
    if (others?.constructor !== Object)
      errors.push({ field: "others", message: "This must be an object, in {}." });
    return { job: { ...others, ...named }, errors };
  }
}
