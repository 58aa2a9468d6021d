import { element } from "../dom.js";
import { count, duration, number } from "../format.js";
import { badge, table } from "../widgets.js";

export function sitesTable({ sites, spec }) {
  const specs = new Map(spec.objective.sites.map((site) => [site.name, site]));
  const total = spec.objective.sites.reduce((sum, site) => sum + site.weight, 0);
  const row = ({ name, state, queries, latency }) =>
    element(
      "tr",
      element("th", { scope: "row" }, name),
      element("td", badge(state)),
      element("td.muted", specs.get(name).url ?? "pulls its requests"),
      element("td.number", `${number((100 * specs.get(name).weight) / total, 2)}%`),
      element("td.number", count(queries)),
      element("td.number", duration(latency)),
    );
  const headings = ["Site", "State", "Address", "Weight#", "Queries#", "Latency#"];
  return element("section.card.flush.sites", { "aria-label": "Sites" }, table(headings, sites.map(row)));
}
