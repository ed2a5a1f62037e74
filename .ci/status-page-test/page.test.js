// The status page, as a browser shows it.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { chromium } from "playwright-core";

import { append, demo, propose, remove, threeOfFour } from "./members.js";

const PATIENCE_MS = 120000;
const options = { timeout: 3 * PATIENCE_MS };

const args = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];
const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args });
after(() => browser.close());

/** @typedef {import("playwright-core").Page} Page */

/**
 * Opens a member's page in a fresh tab. `clean` checks that it only read, only from that member, and raised no error.
 * @param {import("node:test").TestContext} t
 * @param {import("./members.js").Member} member
 */
async function open(t, { url, token }, fragment = `#token=${token}`) {
  const page = await browser.newPage({ viewport: { width: 1200, height: 800 }, deviceScaleFactor: 1.5 });
  t.after(() => page.close());
  page.setDefaultTimeout(PATIENCE_MS);
  /** @type {string[]} */
  const wrongs = [];
  page.on("request", (request) => {
    const target = request.url().split("#")[0];
    if (request.method() !== "GET" || !target.startsWith(url) || target.includes(token)) wrongs.push(target);
  });
  page.on("pageerror", (error) => wrongs.push(error.message));
  page.on("dialog", (dialog) => wrongs.push(dialog.message()));
  page.on("console", (message) => /policy|trusted/i.test(message.text()) && wrongs.push(message.text()));
  await page.goto(url + fragment);
  return { page, clean: () => assert.deepEqual(wrongs, []) };
}

/**
 * Waits until the elements that a selector finds have exactly these texts.
 * @param {Page} page
 * @param {string} selector
 * @param {string[]} expected
 */
async function shows(page, selector, expected) {
  const texts = () => page.locator(selector).allTextContents();
  const deadline = Date.now() + PATIENCE_MS;
  while (Date.now() < deadline && JSON.stringify(await texts()) !== JSON.stringify(expected)) await page.waitForTimeout(100);
  assert.deepEqual(await texts(), expected);
}

/**
 * Waits until each line of a plot has so many points, and some of them above its base.
 * @param {Page} page
 * @param {string} id
 * @param {number} points
 */
const plotted = (page, id, points) =>
  page.waitForFunction(
    ({ id, points }) => {
      const svg = /** @type {Element} */ (document.getElementById(id));
      const base = Number(svg.querySelector("line")?.getAttribute("y1"));
      const lines = [...svg.querySelectorAll("polyline")].map((line) => Array.from(line.points));
      return lines.length > 0 && lines.every((line) => line.length >= points && line.some(({ y }) => y < base));
    },
    { id, points },
  );

test("the page shows nothing until it has the token", options, async (t) => {
  const member = await demo(t, "--nodes", "1");
  const { page, clean } = await open(t, member, "");
  const enter = async (/** @type {string} */ token) => {
    await page.getByLabel("API token").fill(token);
    await page.keyboard.press("Enter");
  };
  await enter("not-the-token-of-this-member");
  await shows(page, "#login-error", ["That is not this member's token."]);
  assert.equal(await page.locator("#status").isVisible(), false);
  assert.equal(await page.locator("#status td").count(), 0);

  await enter(` ${member.token} `);
  await shows(page, "#members .pill", ["self"]);
  await shows(page, "#members td:first-child", ["member 0 voter"]);
  await page.reload();
  await shows(page, "#connection", ["live"]);
  assert.equal(await page.locator("input:visible, button:visible").count(), 0);
  await member.stop();
  await shows(page, "#connection", ["the member does not answer"]);
  clean();
});

test("it follows an instance to its decision, and shows hostile names as text", options, async (t) => {
  const members = await threeOfFour(t);
  const { page, clean } = await open(t, members[0]);
  await shows(page, "#members .pill", ["self", "direct", "direct", "down"]);
  await shows(page, "#reached", ["3 of 4"]);
  assert.equal(page.url(), members[0].url);

  const name = `<img src="/x" onerror="alert(1)"></td><script>alert(2)</script>&amp;\u202e\n${"W".repeat(170)}`;
  const shown = name.replace("\u202e\n", "\\u{202e}\\u{a}");
  for (const member of members.slice(0, 2)) await propose(member, name, "value");
  await shows(page, "#instances .name", [shown]);
  await shows(page, "#instances .stages li", ["UA1", "UA2", "ABBA", "BRBA", "HMDM"]);
  await shows(page, "#instances [aria-current]", ["UA1"]);
  await shows(page, "#instances td:last-child", ["members 2, 3"]);
  for (const width of [380, 1200]) {
    await page.setViewportSize({ width, height: 800 });
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width);
  }

  await propose(members[2], name, "value");
  await shows(page, "#decisions .name", [shown]);
  for (const [index, member] of members.entries()) await propose(member, "split", "different".repeat(index));
  await shows(page, "#decisions td:last-child", ["no value", "5 B"]);
  await shows(page, "#instances td", ["Nothing is under way."]);
  await shows(page, "#faults td", ["No member has been seen to misbehave."]);
  assert.equal(await page.locator("#status img, #status script").count(), 0);
  clean();
});

test("it follows a change of members into the next era", options, async (t) => {
  const members = await threeOfFour(t);
  const { page, clean } = await open(t, members[0]);
  await remove(members[0], 3);
  await shows(page, "#changes", ["Change under way: remove 3. Approved by member 0. Approvals needed: 3. Missing: members 1, 2, 3."]);
  assert.match(await page.locator("#committee").innerText(), /era 0 · n = 4 · t = 1/);
  for (const member of members.slice(1)) await remove(member, 3);
  await page.locator("#committee", { hasText: "era 1 · n = 3 · t = 0" }).waitFor();
  await page.locator("#changes").waitFor({ state: "hidden" });
  clean();
});

test("it shows the state machine of a member that runs one", options, async (t) => {
  const [member] = await threeOfFour(t);
  const { page, clean } = await open(t, member);
  await shows(page, "#member", ["member 0"]);
  assert.equal(await page.locator("#machine").isHidden(), true);
  const machine = { state: "diverged", applied: 1200, confirmed: 1199, skips: 2 };
  await page.route("**/v1/status", async (route) => route.fulfill({ json: { ...(await (await route.fetch()).json()), machine } }));
  await shows(page, "#machine.warn:visible", ["State machine: diverged · applied 1,200 · confirmed 1,199 · agreed skips 2"]);
  await page.unrouteAll({ behavior: "ignoreErrors" });
  clean();
});

test("it shows members that are reached by gossip", options, async (t) => {
  const { page, clean } = await open(t, await demo(t, "--delivery", "gossip"));
  await shows(page, "#members .pill", ["self", "gossip", "gossip", "gossip"]);
  clean();
});

test("it names the demo's liars, and plots decisions, bytes and the log", options, async (t) => {
  const member = await demo(t, "--nodes", "7");
  const { page, clean } = await open(t, member);
  await shows(page, "#latency", ["no appends at this member now"]);
  assert.equal(await page.locator("#latency-plot polyline").count(), 0);
  let watching = true;
  const appending = (async () => {
    while (watching) await append(member, "entry\n".repeat(20));
  })();
  await plotted(page, "entry-plot", 3);
  await plotted(page, "latency-plot", 3);
  await shows(page, "#faults .pill", ["member 5", "member 6"]);
  await plotted(page, "decision-plot", 3);
  await plotted(page, "byte-plot", process.env.SCREENSHOT ? 30 : 3);
  await page.locator("#instances [aria-current]").first().waitFor();
  if (process.env.SCREENSHOT) {
    // The page is held still at a moment when some instance is past its first stage.
    await page.waitForFunction(() => document.querySelector("#instances .passed"));
    await page.route("**/v1/status", () => {});
    await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });
  }
  watching = false;
  await appending;
  clean();
});
