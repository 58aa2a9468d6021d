import { element } from "../dom.js";
import { curveCards } from "./curves.js";

/** The curves of some jobs. A card is added when a job first reports its number. */
export function progressSection(feeds, clock, charts) {
  const grid = element("div.grid.curves");
  const header = element(
    "header",
    element("h2", "Progress"),
    clock.control(() => charts.redraw()),
  );
  const node = element("section.block", { hidden: true }, header, grid);
  let shown = "";

  function update() {
    const cards = curveCards(feeds, clock, () => charts.redraw());
    const titles = cards.map((card) => card.title).join();
    if (titles === shown) return;
    shown = titles;
    node.hidden = false;
    charts.clear(grid);
    grid.append(...cards.map((card) => charts.add(card)));
  }

  return { node, update };
}
