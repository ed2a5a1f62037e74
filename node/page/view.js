// @ts-check
// Fills the page from a status. Whatever comes from the member goes in as a text node, never as markup.

import { draw } from "./plot.js";

const STAGES = [
  ["UA1", "Members compare coded symbols of their values"],
  ["UA2", "They compare again, on the one value that can still win"],
  ["ABBA", "They vote on whether there is such a value"],
  ["BRBA", "They make sure that everyone learns the vote"],
  ["HMDM", "The value reaches those who lack it"],
];
const RECENT = 8;

/** @typedef {{kind: string, name: string, leader: number | null}} Instance */
/** @typedef {Instance & {stage: string, decided: boolean, reason: string, waiting_for: number[]}} Live */
/** @typedef {Instance & {cursor: number, bytes: number | null}} Decision */
/** @typedef {{member: number, count: number, last: string}} Faults */
/**
 * @typedef {{member: number, key: string, role: string, route: string, problem: string | null,
 *   bytes_sent: number, bytes_received: number}} Member
 */
/**
 * @typedef {{member: number, committee: {id: string, era: number, voters: number, observers: number, tolerate: number, coin: string},
 *   members: Member[], live: number, instances: Live[], decided: number, recent: Decision[], log_length: number,
 *   log_start: number, machine: {state: string, applied: number, confirmed: number, skips: number} | null,
 *   changes: {change: string, adopted: boolean, approved: number[], missing: number[], needed: number}[],
 *   faults: Faults[], warnings: string[], behind: number, stuck: number}} Status
 */

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @param {...(Node | string)} children */
const cell = (...children) => element("td", "", ...children);

/** @param {number} count */
const number = (count) => count.toLocaleString("en", { maximumFractionDigits: 1 });

/**
 * Members by their numbers, which alone would read as counts.
 * @param {number[]} numbers
 */
const named = (numbers) => (numbers.length === 0 ? "" : `member${numbers.length > 1 ? "s" : ""} ${numbers.join(", ")}`);

/** @param {number} bytes */
function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${number(power === 0 ? Math.round(bytes) : bytes / 1024 ** power)} ${["B", "KiB", "MiB", "GiB", "TiB"][power]}`;
}

/**
 * Spells out the characters that are invisible or reverse the text around them.
 * @param {string} text
 */
const printable = (text) =>
  text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (c) => `\\u{${c.charCodeAt(0).toString(16)}}`);

/** @param {Instance} instance */
function instanceCell({ kind, name, leader }) {
  const about = kind === "other" ? "" : leader === null ? ` ${kind}` : ` ${kind} by member ${leader}`;
  return cell(element("bdi", "name", printable(name)), element("span", "faint", about));
}

/** @param {Live} live */
function liveRow(live) {
  const current = STAGES.findIndex(([stage]) => stage === live.stage);
  const stages = STAGES.map(([stage, purpose], index) => {
    const item = element("li", index < current ? "passed" : "", stage);
    item.title = purpose;
    if (index === current) item.setAttribute("aria-current", "step");
    return item;
  });
  const why = element("td", live.decided ? "good" : "", live.reason);
  const whom = cell(named(live.waiting_for));
  return [instanceCell(live), cell(element("ol", "stages", ...stages)), why, whom];
}

/** @param {Member} member */
function memberRow({ member, key, role, route, problem, bytes_sent, bytes_received }) {
  const shortKey = element("code", "faint", key.slice(0, 10));
  shortKey.title = key;
  const cause = problem === null ? [] : [element("span", "problem", printable(problem))];
  const traffic = [bytes_sent, bytes_received].map((bytes) => element("td", "number", route === "self" ? "" : size(bytes)));
  const who = cell(`member ${member} `, element("span", "faint", role));
  return [who, cell(shortKey), cell(element("span", `pill ${route}`, route), ...cause), ...traffic];
}

/** @param {Decision} decision */
function decisionRow(decision) {
  const outcome = decision.bytes === null ? element("span", "pill warn", "no value") : size(decision.bytes);
  return [element("td", "faint", String(decision.cursor)), instanceCell(decision), element("td", "number", outcome)];
}

/** @param {Faults} faults */
function faultRow({ member, count, last }) {
  const text = element("bdi", "prose", printable(last.replace(`member ${member} `, "")));
  return [cell(element("span", "pill bad", `member ${member}`)), cell(number(count)), cell(text)];
}

/**
 * @param {string} id
 * @param {HTMLElement[][]} rows
 * @param {string} whenEmpty
 */
function fill(id, rows, whenEmpty) {
  const empty = element("td", "faint", whenEmpty);
  empty.setAttribute("colspan", "5");
  const body = element("tbody", "", ...(rows.length > 0 ? rows : [[empty]]).map((cells) => element("tr", "", ...cells)));
  body.id = id;
  // Rows that have not changed are left alone, so that text in them can be selected.
  if (!body.isEqualNode(byId(id))) byId(id).replaceWith(body);
}

/**
 * @param {string} id
 * @param {string} text
 */
function put(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @param {Status} status */
export function showStatus(status) {
  const { id, era, voters, observers, tolerate, coin } = status.committee;
  const reached = status.members.filter(({ role, route }) => role === "voter" && route !== "down").length;
  document.title = `acool member ${status.member}`;
  put("member", `member ${status.member}`);
  const watching = observers > 0 ? ` · observers: ${observers}` : "";
  put("committee", `committee ${id.slice(0, 16)} · era ${era} · n = ${voters} · t = ${tolerate}${watching} · ${coin} coin`);
  const stuck = status.stuck > 0 ? [`Values that too few voters serve: ${number(status.stuck)}`] : [];
  const warnings = [...status.warnings.map(printable), ...stuck];
  put("warnings", warnings.join("\n"));
  byId("warnings").hidden = warnings.length === 0;
  const changes = status.changes.map(({ change, adopted, approved, missing, needed }) => adopted
    ? `Change under way: ${change}. It is adopted, and the next era begins once a quorum of its voters is up to date.`
    : `Change under way: ${change}. Approved by ${named(approved)}. Approvals needed: ${needed}. Missing: ${named(missing) || "none"}.`);
  put("changes", changes.join("\n"));
  byId("changes").hidden = changes.length === 0;
  const { machine } = status;
  put("machine", machine ? `State machine: ${machine.state} · applied ${number(machine.applied)} · confirmed ${number(machine.confirmed)} · agreed skips ${number(machine.skips)}` : "");
  byId("machine").hidden = !machine;
  byId("machine").classList.toggle("warn", machine?.state !== "running");
  put("behind", number(status.behind));
  put("reached", `${reached} of ${voters}`);
  byId("reached").className = reached === voters ? "good" : reached >= voters - tolerate ? "warn" : "bad";
  put("live", number(status.live));
  put("decided", number(status.decided));
  put("log-length", number(status.log_length) + (status.log_start ? `, kept from ${number(status.log_start)}` : ""));
  put("faulty", number(status.faults.length));
  byId("faulty").className = status.faults.length > 0 ? "bad" : "";
  put("more", status.live > status.instances.length ? `${status.instances.length} of ${number(status.live)}` : "");

  fill("instances", status.instances.map(liveRow), "Nothing is under way.");
  fill("members", status.members.map(memberRow), "");
  const newest = [...status.recent].sort((a, b) => b.cursor - a.cursor).slice(0, RECENT);
  fill("decisions", newest.map(decisionRow), "Nothing has been decided since the member started.");
  fill("faults", status.faults.map(faultRow), "No member has been seen to misbehave.");
}

/** @param {import("./plot.js").Rates} rates */
export function showRates({ samples }) {
  draw(byId("decision-plot"), samples, ["decided"], number);
  draw(byId("byte-plot"), samples, ["sent", "received"], size);
  draw(byId("entry-plot"), samples, ["entries"], number);
  draw(byId("latency-plot"), samples, ["latency"], (ms) => `${number(ms)} ms`);
  const latest = samples.at(-1);
  if (latest === undefined) return;
  put("decision-rate", `${number(latest.decided)}/s`);
  put("entry-rate", `${number(latest.entries)}/s`);
  put("latency", Number.isNaN(latest.latency) ? "no appends at this member now" : `mean ${number(latest.latency)} ms`);
  put("sent-rate", `sent ${size(latest.sent)}/s`);
  put("received-rate", `received ${size(latest.received)}/s`);
}
