// The plots of one number for each epoch, of one job or of several.
import { element } from "../dom.js";
import { Z95, answerOf, isFit, titleOf } from "../job/facts.js";
import { colour } from "../theme.js";
import { plain } from "./chart.js";
import { line, logAxis, settled } from "./series.js";

export const HUES = 8;

const field = (name) => (epoch) => epoch[name];
const figure = (name) => (epoch) => epoch.figures[name];

/** A page shows those that its jobs report. */
const CURVES = [
  { title: "Gap estimate", hint: "distance from the optimum", read: field("gap_estimate"), hue: 0 },
  { title: "Residual", hint: "distance from optimality", read: figure("residual"), hue: 0 },
  { title: "Temperature", hint: "falls as the search closes in", read: field("temperature"), hue: 1 },
  { title: "Step size", read: figure("step_size"), hue: 1 },
  { title: "Gradient norm", read: figure("gradient_norm"), hue: 4 },
  { title: "Probe width", hint: "as a share of the body", read: figure("probe"), hue: 5 },
  { title: "Noise", hint: "standard deviation of one query", read: field("noise"), hue: 2 },
  {
    title: "Repeats",
    hint: "queries at each point",
    read: (epoch) => epoch.repeats || null,
    hue: 3,
    shape: "vh",
  },
  { title: "Samples", hint: "for one gradient", read: figure("samples"), hue: 2, shape: "vh" },
  { title: "Edges", hint: "couplings that are not zero", read: figure("edges"), hue: 3, shape: "vh" },
];

const reports = (feeds, read) => feeds.some(({ epochs }) => epochs.some((epoch) => read(epoch) != null));

/** The cards to show, as arguments for `Charts.add`. */
export function curveCards(feeds, clock, redraw) {
  const card = ({ title, hint, hue, ...curve }) => ({
    title,
    hint,
    figure() {
      const data = feeds.flatMap((feed, index) =>
        line(feed.epochs, clock, { ...curve, ...style(feeds, index, title, hue) }),
      );
      return { data, xaxis: clock.axis(), yaxis: logAxis(data) };
    },
  });
  const others = CURVES.filter(({ read }) => reports(feeds, read)).map(card);
  return reports(feeds, field("value")) ? [valueCard(feeds, clock, redraw), ...others] : others;
}

const style = (feeds, index, title, hue) =>
  feeds.length > 1
    ? { name: plain(titleOf(feeds[index].job)), hue: `series-${index % HUES}` }
    : { name: title.toLowerCase(), hue: `series-${hue}` };

function valueCard(feeds, clock, redraw) {
  const whole = element("input", { type: "checkbox", onchange: redraw });
  const curve = { read: field("value"), halfWidth: (epoch) => Z95 * epoch.stderr };
  function traces({ job, epochs }, index) {
    const look = style(feeds, index, "Value", 0);
    return [
      ...line(whole.checked ? epochs : settled(epochs), clock, { ...look, ...curve }),
      ...resultMark(job, clock, look),
    ];
  }
  return {
    title: "Value",
    hint: feeds.some(({ job }) => isFit(job)) ? "" : "with its 95% band; ◆ is the result, from fresh queries",
    size: "wide",
    controls: element("label.inline", whole, element("span", "From the first epoch")),
    figure: () => ({ data: feeds.flatMap(traces), xaxis: clock.axis() }),
  };
}

function resultMark(job, clock, { hue }) {
  const { value, interval } = answerOf(job);
  if (!interval || !job.progress) return [];
  const [array, arrayminus] = [[interval[1] - value], [value - interval[0]]];
  return [
    {
      name: "result",
      x: [clock.read({ ...job.progress, queries: job.result.queries })],
      y: [value],
      mode: "markers",
      marker: {
        symbol: "diamond",
        size: 10,
        color: colour(hue),
        line: { color: colour("card"), width: 1.5 },
      },
      error_y: { array, arrayminus, color: colour(hue), thickness: 1.5, width: 4 },
    },
  ];
}
