import { ApiError } from "./api.js";

const RETRY_MS = 1500;
const outage = document.querySelector("#outage");

/**
 * Calls `step` until `signal` aborts, one call at a time, through any outage, and not in a hidden tab.
 * `step` returns the milliseconds to wait. The function returned cuts that wait short.
 */
export function poll(step, signal) {
  let timer, isBusy, isDue;

  async function run() {
    clearTimeout(timer);
    isDue = isBusy;
    if (isBusy || signal.aborted || document.hidden) return;
    isBusy = true;
    const wait = await attempt(step);
    isBusy = false;
    if (Number.isFinite(wait)) timer = setTimeout(run, isDue ? 0 : wait);
  }

  document.addEventListener("visibilitychange", run, { signal });
  signal.addEventListener("abort", () => (outage.hidden = true));
  queueMicrotask(run);
  return run;
}

async function attempt(step) {
  try {
    const wait = await step();
    outage.hidden = true;
    return wait;
  } catch (error) {
    if (!(error instanceof ApiError)) reportError(error);
    const text = `${error.message} Trying again; what you see may be out of date.`;
    if (outage.textContent !== text) outage.textContent = text;
    outage.hidden = false;
    return RETRY_MS;
  }
}
