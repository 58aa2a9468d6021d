// Each variable against the clock, a page at a time, and the path over any two.
import { element } from "../dom.js";
import { count } from "../format.js";
import { answerOf, nameOf } from "../job/facts.js";
import { colour } from "../theme.js";
import { select } from "../widgets.js";
import { plain } from "./chart.js";
import { line, thinned } from "./series.js";

const PAGE = 12;

export function variablesSection(feed, clock, charts) {
  const names = feed.epochs[0].x.map((_, index) => nameOf(feed.job, index));
  const grid = element("div.grid.multiples");

  function show(indices) {
    charts.clear(grid);
    const card = (index) =>
      charts.add({ title: names[index], size: "small", figure: () => trace(feed, clock, index) });
    grid.append(...indices.map(card));
  }

  const hint = feed.epochs[0].spread ? "the band is the spread of the strands" : "";
  const header = element(
    "header",
    element("h2", "Variables"),
    element("span.hint", hint),
    pager(names, show),
  );
  return element("section.block", header, grid, names.length > 1 && pathCard(feed, names, charts));
}

function pager(names, show) {
  let first = 0;
  const search = element("input", {
    type: "search",
    placeholder: "Find a variable",
    "aria-label": "Find a variable",
  });
  const place = element("span.hint", { role: "status" });

  function turn(by) {
    const wanted = search.value.trim().toLowerCase();
    const found = [...names.keys()].filter((index) => names[index].toLowerCase().includes(wanted));
    const pages = Math.max(Math.ceil(found.length / PAGE), 1);
    first = by ? ((first / PAGE + by + pages) % pages) * PAGE : 0;
    const shown = found.slice(first, first + PAGE);
    place.textContent = found.length
      ? `${first + 1}–${first + shown.length} of ${count(found.length)}`
      : "None";
    show(shown);
  }

  search.addEventListener("input", () => turn(0));
  turn(0);
  const button = (label, by) => element("button", { onclick: () => turn(by) }, label);
  return (
    names.length > PAGE && element("div.buttons", search, place, button("Previous", -1), button("Next", 1))
  );
}

function trace({ epochs }, clock, index) {
  const read = (epoch) => epoch.x[index];
  const halfWidth = (epoch) => epoch.spread?.[index];
  return {
    data: line(epochs, clock, { name: "value", hue: "series-0", read, halfWidth }),
    xaxis: clock.axis({ titled: false }),
    yaxis: { nticks: 4 },
  };
}

function pathCard(feed, names, charts) {
  const pair = [0, 1];
  const chooser = (label, side) => select(label, names, side, (index) => charts.redraw((pair[side] = index)));
  return charts.add({
    title: "Path",
    hint: "from the first epoch (orange) to the answer (◆)",
    size: "tall",
    controls: element("div.buttons", chooser("Across", 0), chooser("Up", 1)),
    figure: () => path(feed, names, pair),
  });
}

function path({ job, epochs }, names, pair) {
  const drawn = thinned(epochs);
  const [x, y] = pair.map((index) => drawn.map((epoch) => epoch.x[index]));
  const [lastX, lastY] = pair.map((index) => [answerOf(job).x[index]]);
  const [xaxis, yaxis] = pair.map((index) => ({
    title: { text: plain(names[index]), standoff: 8 },
    showgrid: true,
  }));
  const numbers = drawn.map((epoch) => epoch.epoch);
  const colorscale = [
    [0, colour("series-1")],
    [1, colour("series-0")],
  ];
  const steps = {
    x,
    y,
    customdata: numbers,
    mode: "lines+markers",
    line: { color: colour("muted", 0.35), width: 1 },
    marker: { color: numbers, colorscale, size: 7 },
    hovertemplate: "epoch %{customdata}: %{x}, %{y}<extra></extra>",
  };
  const answer = {
    x: lastX,
    y: lastY,
    mode: "markers",
    marker: {
      symbol: "diamond",
      size: 13,
      color: colour("text"),
      line: { color: colour("card"), width: 1.5 },
    },
    hovertemplate: "answer: %{x}, %{y}<extra></extra>",
  };
  return { data: [steps, answer], xaxis, yaxis, hovermode: "closest", uirevision: pair.join() };
}
