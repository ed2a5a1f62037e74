// Starts real members for the page to show, and ends them with the test.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const ACOOL = process.env.ACOOL ?? "acool";

/** @typedef {import("node:test").TestContext} Test */
/** @typedef {{url: string, token: string, stop: () => Promise<void>}} Member */

/**
 * Runs the binary until the test ends, and resolves once it has printed a match for `ready`.
 * @param {Test} test
 * @param {string[]} args
 * @param {RegExp} ready
 */
async function start(test, args, ready) {
  const child = spawn(ACOOL, args, { stdio: ["ignore", "pipe", "pipe"] });
  const ended = once(child, "exit");
  const stop = async () => {
    child.kill("SIGKILL");
    await ended;
  };
  test.after(stop);
  let output = "";
  /** @type {RegExpMatchArray} */
  const match = await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (/** @type {Buffer} */ text) => {
        output += text;
        const found = output.match(ready);
        if (found !== null) resolve(found);
      });
    }
    ended.then(() => reject(new Error(`acool ${args.join(" ")} ended:\n${output}`)));
  });
  return { match, stop };
}

/**
 * `acool demo --serve`.
 * @param {Test} test
 * @param {...string} options
 * @returns {Promise<Member>}
 */
export async function demo(test, ...options) {
  const { match, stop } = await start(test, ["demo", "--serve", ...options], /(http:\S+)#token=(\w+)\n/);
  return { url: match[1], token: match[2], stop };
}

/**
 * The first three members of a committee of four, on ports that the system picks.
 * @param {Test} test
 */
export async function threeOfFour(test) {
  const dir = mkdtempSync(join(tmpdir(), "acool-page-"));
  execFileSync(ACOOL, ["init", dir, "--nodes", "4"]);
  /** @type {Member[]} */
  const members = [];
  let bootstrap = "";
  for (const home of ["node0", "node1", "node2"].map((name) => join(dir, name))) {
    const network = `[network]\nlisten = ["/ip4/127.0.0.1/tcp/0"]\nbootstrap = [${bootstrap}]`;
    const config = join(home, "node.toml");
    writeFileSync(config, `version = 1\ncommittee = "../committee.toml"\n${network}\n[http]\nlisten = "127.0.0.1:0"\n`);
    const { match, stop } = await start(test, ["node", "--config", config], /(\/ip4\/127\.0\.0\.1\/tcp\/\d+).*(http:\S+)\n/s);
    bootstrap ||= `"${match[1]}"`;
    members.push({ url: match[2], token: readFileSync(join(home, "api.token"), "utf8").trim(), stop });
  }
  test.after(() => rmSync(dir, { recursive: true }));
  return members;
}

/**
 * @param {Member} member
 * @param {string} route
 * @param {string} [body]
 */
async function post({ url, token }, route, body) {
  const response = await fetch(`${url}v1/${route}`, { method: "POST", headers: { Authorization: `Bearer ${token}` }, body });
  if (!response.ok) throw new Error(await response.text());
}

/**
 * Proposes without waiting for the outcome.
 * @param {Member} member
 * @param {string} name
 * @param {string} body
 */
export const propose = (member, name, body) => post(member, `agreements/${encodeURIComponent(name)}?wait=0`, body);

/**
 * Appends each line, and waits until they are in the log.
 * @param {Member} member
 * @param {string} lines
 */
export const append = (member, lines) => post(member, "log/lines", lines);

/**
 * Approves a removal without waiting for its adoption.
 * @param {Member} member
 * @param {number} leaver
 */
export const remove = (member, leaver) => post(member, `members/remove?member=${leaver}&force=true&wait=0`);
