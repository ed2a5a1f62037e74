// @ts-check
// Gets the token, and polls the member's status with it.

import { Rates } from "./plot.js";
import { byId, showRates, showStatus } from "./view.js";

const PERIOD_MS = 1000;
const PATIENCE_MS = 10000;
/** One server may have the pages of several members, each with its own token. */
const TOKEN = `acool-token ${new URL(".", location.href).pathname}`;

const rates = new Rates();
const field = /** @type {HTMLInputElement} */ (byId("token"));

/** A link may carry the token in its fragment, which browsers do not send. It must not stay in the address bar. */
function takeTokenFromLink() {
  if (location.hash.startsWith("#token=")) {
    sessionStorage.setItem(TOKEN, location.hash.slice("#token=".length));
    history.replaceState(null, "", location.pathname);
  }
}

/** @param {string} error */
function askForToken(error) {
  sessionStorage.removeItem(TOKEN);
  byId("login-error").textContent = error;
  byId("status").hidden = byId("connection").hidden = true;
  byId("login").hidden = false;
  field.focus();
}

/** @param {boolean} answers */
function showConnection(answers) {
  const pill = byId("connection");
  pill.hidden = false;
  pill.className = answers ? "pill good" : "pill bad";
  pill.textContent = answers ? "live" : "the member does not answer";
  byId("status").classList.toggle("stale", !answers);
}

/** @param {string} token */
async function refresh(token) {
  const wrong = "That is not this member's token.";
  if (!/^[!-~]+$/.test(token)) return askForToken(wrong);
  const headers = { Authorization: `Bearer ${token}` };
  const response = await fetch("v1/status", { headers, signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => null);
  if (response?.status === 401) return askForToken(wrong);
  const status = response?.ok ? await response.json().catch(() => null) : null;
  showConnection(status !== null);
  if (status === null) return;
  byId("login").hidden = true;
  byId("status").hidden = false;
  rates.add(status, performance.now());
  showStatus(status);
  showRates(rates);
}

byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem(TOKEN, field.value.trim());
  field.value = "";
});
addEventListener("hashchange", takeTokenFromLink);

takeTokenFromLink();
if (sessionStorage.getItem(TOKEN) === null) askForToken("");
for (;;) {
  const token = sessionStorage.getItem(TOKEN);
  if (token !== null) await refresh(token);
  await new Promise((resolve) => setTimeout(resolve, token === null ? 50 : PERIOD_MS));
}
