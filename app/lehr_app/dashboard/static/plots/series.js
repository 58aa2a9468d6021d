// From epochs to Plotly's traces and axes.
import { isFit } from "../job/facts.js";
import { colour } from "../theme.js";
import { select } from "../widgets.js";

const DRAWN_EPOCHS = 400; // about one for every two pixels
const WILD_SHARE = 0.15; // of the epochs
const MOST_WILD = 50;

/** At most about 400 epochs. The early ones are kept more densely, for a logarithmic axis spreads them. */
export function thinned(epochs) {
  if (epochs.length <= DRAWN_EPOCHS) return epochs;
  const kept = new Set();
  for (let step = 0; step <= DRAWN_EPOCHS / 2; step++) {
    const share = step / (DRAWN_EPOCHS / 2);
    kept.add(Math.round(share * (epochs.length - 1))).add(Math.round(epochs.length ** share) - 1);
  }
  return [...kept].sort((one, other) => one - other).map((index) => epochs[index]);
}

/** A line through `read(epoch)`, within a band of `halfWidth(epoch)` on each side if that is given. */
export function line(epochs, clock, { name, hue, read, halfWidth, shape }) {
  const drawn = thinned(epochs).filter((epoch) => read(epoch) != null);
  const x = drawn.map(clock.read);
  const edge = (sign) => ({
    x,
    y: drawn.map((epoch) => read(epoch) + sign * (halfWidth(epoch) ?? 0)),
    mode: "lines",
    line: { width: 0 },
    hoverinfo: "skip",
  });
  const band = halfWidth ? [edge(-1), { ...edge(1), fill: "tonexty", fillcolor: colour(hue, 0.18) }] : [];
  const mode = drawn.length < 12 ? "lines+markers" : "lines";
  return [...band, { name, x, y: drawn.map(read), mode, line: { color: colour(hue), width: 2, shape } }];
}

/** A logarithmic axis where the values allow one, and vary enough to need it. */
export function logAxis(traces) {
  const values = traces.flatMap((trace) => trace.y).filter((value) => value > 0);
  const decades = Math.log10(Math.max(...values) / Math.min(...values));
  if (!(decades > 1)) return { rangemode: "tozero" };
  // "D2" is 1, 2 and 5 in each decade.
  return { type: "log", dtick: decades < 2 ? "D2" : Math.ceil(decades / 5), tickformat: "~g" };
}

/** The epochs without the first few, if those are so far off that they would flatten the plot of the rest. */
export function settled(epochs) {
  const height = (some) => {
    const valued = thinned(some).filter((epoch) => epoch.value != null);
    const edges = valued.flatMap(({ value, stderr }) => [value - stderr, value + stderr]);
    return Math.max(...edges) - Math.min(...edges);
  };
  const later = epochs.slice(Math.min(Math.floor(WILD_SHARE * epochs.length), MOST_WILD));
  return height(later) > 0 && height(epochs) > 3 * height(later) ? later : epochs;
}

/** The horizontal axis, which the plots of a page share. */
export class Clock {
  #feeds;
  #choices;
  #chosen;

  constructor(feeds) {
    this.#feeds = feeds;
    const jobs = feeds.map((feed) => feed.job);
    const work = jobs.some(isFit)
      ? { title: "steps", read: (epoch) => epoch.figures.steps ?? epoch.epoch }
      : { title: "queries", read: (epoch) => epoch.queries };
    // A search spends ever more on an epoch, so on a linear axis its story would be over in the first pixels.
    this.#chosen = jobs.some(isFit) ? 0 : 1;
    this.#choices = [
      { ...work, label: work.title },
      { ...work, label: `${work.title}, logarithmic`, type: "log" },
      { title: "epochs", label: "epochs", read: (epoch) => epoch.epoch },
      { title: "seconds", label: "seconds", read: (epoch) => epoch.seconds },
    ];
  }

  get read() {
    return this.#choices[this.#chosen].read;
  }

  axis({ titled = true } = {}) {
    const { title, type = "linear", label } = this.#choices[this.#chosen];
    return {
      type,
      uirevision: label,
      tickformat: title === "seconds" ? "~g" : "~s",
      hoverformat: title === "seconds" ? ",.3~f" : ",d",
      ...(type === "log" ? this.#decades() : { nticks: 7 }),
      ...(titled && { title: { text: title, standoff: 6, font: { size: 11 } } }),
    };
  }

  /** A tick for each decade, or for every other if they are many. */
  #decades() {
    const ends = this.#feeds.flatMap(({ epochs }) => (epochs.length ? [epochs[0], epochs.at(-1)] : []));
    const decades = Math.log10(
      Math.max(...ends.map(this.read)) / Math.max(Math.min(...ends.map(this.read)), 1),
    );
    return decades > 1.5 ? { dtick: Math.ceil(decades / 6) } : { nticks: 4 };
  }

  control(onChange) {
    const labels = this.#choices.map((choice) => choice.label);
    return select("Against", labels, this.#chosen, (index) => onChange((this.#chosen = index)));
  }
}
