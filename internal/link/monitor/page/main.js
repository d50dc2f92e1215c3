// Polls the daemon and fills in the page. Its text only ever goes into textContent.

import { channelName, count, fixed, rate, si, superscript } from "./format.js";
import { axis, chart, constellation, extent } from "./plot.js";
import { Sphere } from "./sphere.js";

const pollMs = 250;
const staleS = 2;
const answerMs = 1500;
const meterDB = 80;

/** @param {string} id */
const $ = (id) => document.getElementById(id);
const sphere = new Sphere($("sphere"));
let state = null;
let paused = false;
let answeredMs = performance.now();

/** Leaves equal text alone, so that it can be selected. @param {Element} element @param {string} text */
function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @param {string} id @param {string} value @param {string} note @param {string} tint */
function tile(id, value, note, tint = "") {
  write($(id), value);
  write($(`${id}-note`), note);
  $(id).className = tint;
}

/** @param {string} text @param {string} tint */
function status(text, tint) {
  write($("status"), text);
  $("status").className = `pill ${tint}`;
}

/** Gives parent a child for each item. @param {Element} parent @param {() => Element} make @param {any[]} items @param {Function} fill */
function list(parent, make, items, fill) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  while (parent.children.length < items.length) parent.append(make());
  items.forEach((item, i) => fill(parent.children[i], item, i));
}

/** @param {string} id */
const template = (id) => () => $(id).content.firstElementChild.cloneNode(true);

function showHeader(s, transmitter) {
  document.title = `PolarSK ${s.program}`;
  write($("program"), `${s.program} ${s.version}`);
  write($("stream"), [
    s.radio, s.frequency_hz && si(s.frequency_hz, "Hz", 7), s.sample_rate && si(s.sample_rate, "sample/s", 5), s.symbol_rate && si(s.symbol_rate, "symbol/s", 5),
  ].filter(Boolean).join(" · "));
  const stale = s.frame != null && s.frame.age_s > staleS;
  const findings = s.fault ? [s.fault] : [...(s.diagnosis ?? [])];
  if (s.dropping) findings.push("datagrams are being dropped or refused: send fewer or smaller ones, or choose a faster mode");
  document.body.classList.toggle("stale", stale);
  document.body.classList.toggle("stalled", Boolean(s.fault) && !s.fault.startsWith("blocked"));
  if (s.fault) status(s.fault.startsWith("blocked") ? "Blocked" : "Stalled", "bad");
  else if (s.dropping) status("Dropping datagrams", "warn");
  else if (transmitter) status(s.sent ? "Running" : "Starting", s.sent ? "good" : "");
  else if (s.recent.losing) status("Losing frames", "warn");
  else if (!s.frame) status("Searching", "warn");
  else if (stale) status(`No frame for ${Math.round(s.frame.age_s)} s`, "warn");
  else if (findings.length > 0) status("Faults found", "warn");
  else status("Receiving", "good");
  showFindings(findings);
}

/** The banner keeps its place when empty, so that the page does not jump. @param {string[]} findings */
function showFindings(findings) {
  list($("diagnosis"), () => document.createElement("li"), findings, write);
}

function showSent(sent) {
  for (const key of ["frames", "underflows", "dropped", "refused"]) {
    write($(`sent-${key}`), sent ? count(sent[key]) : "–");
    $(`sent-${key}`).className = key !== "frames" && sent?.[key] > 0 ? "warn" : "";
  }
  write($("sent-bytes"), si(sent?.bytes, "B"));
  write($("sent-samples"), si(sent?.samples));
}

// Every tile is written every time, so that nothing outlives a restart of the daemon.
function showTiles({ frame, totals: t, history, recent }) {
  tile("snr", fixed(frame?.snr_db, 1, " dB"), frame ? `EVM ${fixed(frame.evm_db, 1, " dB")}` : "");
  tile("x", fixed(frame?.x_db, 1, " dB"), frame ? `condition number ${fixed(frame.condition, 2)}` : "");
  tile("cfo", si(frame?.cfo_hz, "Hz"), frame ? `clock ${fixed(frame.clock_ppm, 1, " ppm")}` : "");

  const sent = recent.good + recent.lost;
  tile("errors", rate(sent > 0 ? recent.lost / sent : null), sent > 0 ? `${count(recent.lost)} of ${count(sent)} lost` : "", recent.lost > 0 ? "warn" : "");
  if (recent.bits === 0) tile("bit-errors", "–", "needs test frames");
  else {
    tile("bit-errors", recent.ber > 0 ? rate(recent.ber) : `< ${rate(recent.ber_hi)}`,
      `${recent.ber > 0 ? "in" : "none in"} ${si(recent.bits, "bit", 2)} seen · raw ${rate(recent.raw_ber)}`, recent.ber > 0 ? "warn" : "");
  }

  if (!t) {
    for (const id of ["goodput", "frames", "gaps"]) tile(id, "–", "");
    return;
  }
  tile("goodput", si(history.at(-1).goodput, "bit/s"), t.bits > 0 && t.bytes === 0 ? "of test frames" : `${si(t.bytes, "B")} delivered`);
  tile("frames", count(t.frames_ok), `${count(t.frames_bad)} bad · ${count(t.frames_missed)} missed${t.frames_stray ? ` · ${count(t.frames_stray)} stray` : ""}`);
  tile("gaps", count(t.gaps), `${count(t.overruns)} overruns · ${count(t.frames_missed_in_gaps)} frames lost`, t.gaps > 0 ? "warn" : "");
}

function showLink(link) {
  $("link").hidden = !link;
  if (!link) return;
  const { mode } = link;
  tile("link-up", link.up ? "Up" : "Down", `${count(link.restarts)} restarts of the peer`, link.up ? "good" : "warn");
  tile("link-mode", `${mode.bits} bits × ${mode.code_rate}`, mode.name);
  tile("link-pilots", count(mode.pilot_spacing), `in frames of up to ${count(mode.payload_bytes)} bytes`);
  tile("link-snr", fixed(link.reported_snr_db, 1, " dB"), `effective · Doppler ${si(link.reported_doppler_hz, "Hz")}`);
  tile("link-repeats", count(link.repeats), `of ${count(link.frames_sent)} frames · ${si(link.bytes_sent, "B")} acknowledged`);
  tile("link-dropped", count(link.packets_dropped), `${count(link.packets_sent)} sent · ${count(link.packets_received)} received`);
}

function showSymbols(s) {
  write($("mode"), s.symbols_mode);
  sphere.show([
    $("show-before").checked && { stokes: s.received.stokes, tint: "before" },
    $("show-after").checked && { stokes: s.equalized.stokes, tint: "after" },
  ].filter(Boolean));
  const [cloud, tint] = $("feeds-before").checked ? [s.received, "before"] : [s.equalized, "after"];
  constellation($("feed-v"), "V", cloud.v, tint);
  constellation($("feed-h"), "H", cloud.h, tint);
}

function showChannel(frame) {
  const h = frame?.h ?? [[[0, 0], [0, 0]], [[0, 0], [0, 0]]];
  const strongest = Math.max(...h.flat().map((x) => Math.hypot(...x)));
  // The phase common to all paths spins with the carrier, so a co-polar path is the reference.
  const reference = [h[0][0], h[0][1]].find((x) => Math.hypot(...x) > strongest / 30) ?? h.at(-1)[1];
  list($("channel"), template("channel-row"), h, (row, paths, r) => {
    write(row.cells[0], `to ${channelName(r)}`);
    paths.forEach(([re, im], t) => {
      const cell = row.cells[t + 1];
      const gain = Math.hypot(re, im) / strongest || 0;
      const degrees = (Math.atan2(im * reference[0] - re * reference[1], re * reference[0] + im * reference[1]) * 180) / Math.PI;
      cell.style.setProperty("--gain", gain);
      cell.style.setProperty("--turn", `${-degrees}deg`);
      write(cell.querySelector("b"), fixed(gain ? 20 * Math.log10(gain) : null, 1, " dB"));
      write(cell.querySelector("small"), gain ? fixed(degrees, 0, "°") : "");
    });
  });
}

function showLevels(levels) {
  const width = (db) => `${Math.max(0, Math.min(100, 100 * (1 + (db ?? -meterDB) / meterDB)))}%`;
  list($("levels"), template("level-row"), levels ?? [], (row, level, i) => {
    const clipping = level.clipped > 0;
    row.className = `level ${clipping ? "bad" : "vh"[i % 2]}`;
    write(row.querySelector("b"), channelName(i));
    row.querySelector(".mean").style.width = width(level.power_dbfs);
    row.querySelector(".peak").style.width = width(level.peak_dbfs);
    write(row.querySelector("small"), `${fixed(level.power_dbfs, 1)}, peak ${fixed(level.peak_dbfs, 1)}`);
    write(row.querySelector(".clip"), clipping ? `${Number((100 * level.clipped).toPrecision(2))}% clipped` : "");
  });
}

function showSpectrum({ spectrum, sample_rate }) {
  const span = sample_rate || 2;
  const series = (spectrum ?? []).map((bins, c) => ({
    color: "vh"[c % 2], faint: c >= 2, points: bins.map((db, i) => [(i / bins.length - 0.5) * span, db]),
  }));
  const [low, high] = series.length > 0 ? extent(series, 30) : [-100, 0];
  const label = (hz) => (hz === 0 ? "0" : (hz > 0 ? "+" : "") + si(hz, "Hz"));
  const across = Math.max(2, $("spectrum").clientWidth / 100);
  chart($("spectrum"), axis(-span / 2, span / 2, across + 1, label, false), axis(Math.max(low, high - 100), high, 5, (db) => fixed(db, 0)), series);
}

function showProfile({ profile, symbol_rate }) {
  const points = (kind) => (profile ?? []).map((tap) => [tap[0] / (symbol_rate || 1), tap[kind]]);
  const series = [{ color: "before", points: points(2) }, { color: "after", points: points(1) }];
  const [first, last] = profile ? [points(0)[0][0], points(0).at(-1)[0]] : [-5e-6, 5e-6];
  const label = (s) => (s === 0 ? "0" : `${Number((s * 1e6).toPrecision(3))} µs`);
  chart($("profile"), axis(first, last, Math.max(3, $("profile").clientWidth / 60), label, false), axis(-40, 0, 4, (db) => fixed(db, 0)), series);
}

function showHistory(history) {
  const now = history.at(-1)?.t ?? 0;
  const spanS = Math.max(30, now - (history[0]?.t ?? 0));
  const time = axis(-spanS, 0, 4, (t) => (t === 0 ? "now" : fixed(t, 0, " s")), false);
  const line = (color, value) => ({ color, points: history.map((m) => [m.t - now, value(m)]) });
  const decibels = (id, series) => chart($(id), time, axis(...extent(series, 6), 4, (db) => fixed(db, 0)), series);

  decibels("snr-chart", [line("after", (m) => m.snr_db)]);
  decibels("channel-chart", [line("before", (m) => m.condition && 20 * Math.log10(m.condition)), line("after", (m) => m.x_db)]);

  const goodput = [line("after", (m) => m.goodput)];
  chart($("goodput-chart"), time, axis(0, Math.max(1000, 1.02 * extent(goodput, 0)[1]), 4, (x) => si(x)), goodput);

  // A logarithmic axis has no zero, so it gets a line of its own at the bottom.
  const zero = -8;
  const log = (x) => (x == null ? null : x === 0 ? zero : Math.max(Math.log10(x), zero + 1));
  const label = (e) => (e === zero ? "0" : e === 0 ? "1" : `10${superscript(e)}`);
  chart($("error-chart"), time, { min: zero, max: 0, ticks: [zero, -6, -4, -2, 0], label },
    [line("h", (m) => log(m.fer)), line("before", (m) => log(m.raw_ber)), line("after", (m) => log(m.ber))]);
}

function draw() {
  if (!state || document.body.classList.contains("transmitter")) return;
  showSymbols(state);
  showSpectrum(state);
  showProfile(state);
  showHistory(state.history ?? []);
}

function show() {
  const transmitter = state.program === "txd";
  document.body.classList.toggle("transmitter", transmitter);
  showHeader(state, transmitter);
  showSent(state.sent);
  showTiles(state);
  showLink(state.totals?.link);
  showChannel(state.frame);
  showLevels(state.levels);
  draw();
}

async function fetchState() {
  try {
    const response = await fetch("state", { signal: AbortSignal.timeout(10000) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

/** @param {string} why */
function goOffline(why) {
  if (!document.body.classList.contains("offline") || why === "Not connected") status(why, "bad");
  document.body.classList.add("offline");
  showFindings(["the daemon does not answer, so the figures are old"]);
}

// A daemon that hangs keeps a request waiting, so the answers' age is watched apart from them.
function watch() {
  if (!paused && performance.now() - answeredMs > answerMs) goOffline("Not responding");
}

// One request at a time, so a slow link only lowers the refresh rate.
async function poll() {
  let wait = pollMs;
  try {
    if (paused || (document.hidden && state)) return;
    const fresh = await fetchState();
    if (paused) return;
    if (fresh) {
      [state, answeredMs] = [fresh, performance.now()];
      document.body.classList.remove("offline");
      show();
    } else {
      goOffline("Not connected");
      wait = 1000;
    }
  } finally {
    setTimeout(poll, wait);
  }
}

$("pause").onclick = () => {
  paused = !paused;
  write($("pause"), paused ? "Resume" : "Pause");
  $("pause").setAttribute("aria-pressed", String(paused));
  if (paused) status("Paused", "");
  answeredMs = performance.now();
};
$("reset").onclick = () => sphere.reset();
setInterval(watch, pollMs);
document.addEventListener("visibilitychange", watch);
addEventListener("change", draw);
addEventListener("resize", draw);
matchMedia("(prefers-color-scheme: dark)").onchange = draw;
poll();
