// @ts-check
// Turns the member's counters into rates, and draws them.

const WINDOW_MS = 60000;
const SHORTEST_MS = 10000;
const MARGIN = { left: 64, top: 8, bottom: 20 };

/** @typedef {"decided" | "sent" | "received" | "entries" | "latency"} Series */
/** @typedef {Record<Series | "time", number>} Sample Rates per second, and the mean latency in ms, which is NaN with no appends. */

export class Rates {
  /** @type {Sample[]} */
  samples = [];
  /** @type {Record<string, number> | undefined} */
  #counters;

  /**
   * @param {{decided: number, log_length: number, appends: number, append_seconds: number,
   *   members: {bytes_sent: number, bytes_received: number}[]}} status
   * @param {number} time
   */
  add({ decided, log_length, appends, append_seconds, members }, time) {
    const sent = members.reduce((sum, member) => sum + member.bytes_sent, 0);
    const received = members.reduce((sum, member) => sum + member.bytes_received, 0);
    const before = this.#counters;
    /** @type {Record<string, number>} */
    const now = (this.#counters = { time, decided, sent, received, log_length, appends, append_seconds });
    if (before === undefined) return;
    // A counter falls when the member restarts.
    const rate = (/** @type {string} */ key) => (Math.max(0, now[key] - before[key]) * 1000) / (time - before.time);
    const latency = rate("appends") > 0 ? (1000 * rate("append_seconds")) / rate("appends") : NaN;
    const rates = { decided: rate("decided"), sent: rate("sent"), received: rate("received"), entries: rate("log_length") };
    this.samples = this.samples.filter((sample) => time - sample.time <= WINDOW_MS);
    this.samples.push({ time, ...rates, latency });
  }
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.textContent = text;
  return element;
}

/**
 * @param {Element} svg
 * @param {Sample[]} samples
 * @param {Series[]} series
 * @param {(value: number) => string} label
 */
export function draw(svg, samples, series, label) {
  const [right, bottom] = [svg.clientWidth - 1, svg.clientHeight - MARGIN.bottom];
  const highest = Math.max(2, ...samples.flatMap((sample) => series.map((key) => sample[key] || 0)));
  const top = 2 ** Math.ceil(Math.log2(highest));
  const now = samples.at(-1)?.time ?? 0;
  const span = Math.max(SHORTEST_MS, now - (samples[0]?.time ?? 0));
  const x = (/** @type {number} */ time) => right - ((now - time) / span) * (right - MARGIN.left);
  const y = (/** @type {number} */ value) => bottom - (value / top) * (bottom - MARGIN.top);

  const shapes = [0, top / 2, top].flatMap((value) => [
    shape("line", { x1: MARGIN.left, x2: right, y1: y(value), y2: y(value) }),
    shape("text", { x: MARGIN.left - 8, y: y(value) + 4, "text-anchor": "end" }, label(value)),
  ]);
  shapes.push(shape("text", { x: MARGIN.left, y: bottom + 16 }, `${Math.round(span / 1000)} s ago`));
  shapes.push(shape("text", { x: right, y: bottom + 16, "text-anchor": "end" }, "now"));
  for (const [index, key] of series.entries()) {
    const known = samples.filter((sample) => !Number.isNaN(sample[key]));
    if (known.length === 0) continue;
    const points = known.map((sample) => `${x(sample.time)},${y(sample[key])}`).join(" ");
    const [start, end] = [known[0], known[known.length - 1]].map((sample) => `${x(sample.time)},${bottom}`);
    const style = { class: index === 0 ? "first" : "second" };
    shapes.push(shape("polygon", { ...style, points: `${start} ${points} ${end}` }));
    // With its first point twice, a line of one sample still shows, as a dot.
    shapes.push(shape("polyline", { ...style, "stroke-linecap": "round", points: known.length > 1 ? points : `${points} ${points}` }));
  }
  svg.replaceChildren(...shapes);
}
