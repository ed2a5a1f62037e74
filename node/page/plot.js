// @ts-check
// Turns the member's counters into rates, and draws them.

const WINDOW_MS = 60000;
const SHORTEST_MS = 10000;
const MARGIN = { left: 64, top: 8, bottom: 20 };

/** @typedef {{time: number, decided: number, sent: number, received: number}} Sample */
/** @typedef {"decided" | "sent" | "received"} Series */

export class Rates {
  /** @type {Sample[]} */
  samples = [];
  /** @type {Sample | undefined} */
  #counters;

  /**
   * @param {{decided: number, members: {bytes_sent: number, bytes_received: number}[]}} status
   * @param {number} time
   */
  add(status, time) {
    const sent = status.members.reduce((sum, member) => sum + member.bytes_sent, 0);
    const received = status.members.reduce((sum, member) => sum + member.bytes_received, 0);
    const [before, now] = [this.#counters, { time, decided: status.decided, sent, received }];
    this.#counters = now;
    if (before === undefined) return;
    // A counter falls when the member restarts.
    const rate = (/** @type {Series} */ key) => (Math.max(0, now[key] - before[key]) * 1000) / (time - before.time);
    this.samples = this.samples.filter((sample) => time - sample.time <= WINDOW_MS);
    this.samples.push({ time, decided: rate("decided"), sent: rate("sent"), received: rate("received") });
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
  const highest = Math.max(2, ...samples.flatMap((sample) => series.map((key) => sample[key])));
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
  for (const [index, key] of samples.length > 0 ? series.entries() : []) {
    const points = samples.map((sample) => `${x(sample.time)},${y(sample[key])}`).join(" ");
    const style = { class: index === 0 ? "first" : "second" };
    shapes.push(shape("polygon", { ...style, points: `${x(samples[0].time)},${bottom} ${points} ${right},${bottom}` }));
    shapes.push(shape("polyline", { ...style, points }));
  }
  svg.replaceChildren(...shapes);
}
