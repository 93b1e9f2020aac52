// The item search. Names only ever enter the page as text nodes.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const [query, matches, chart, list, matchUp] = ["query", "matches", "chart", "chosen", "match-up"]
  .map((id) => document.getElementById(id));
const MOST_MATCHES = 12;
const STATUS = { uncertain: "too uncertain to rank", left: "no longer playing" };
// Each chosen item keeps its colour while others come and go.
const chosen = new Map(data.chosen.map((k, place) => [data.items[k], data.colours[place]]));
// The first choice replaces the examples.
let showingExamples = true;

function element(tag, ...children) {
  const node = document.createElement(tag);
  node.append(...children);
  return node;
}

function button(label, action) {
  const node = element("button", label);
  node.addEventListener("click", action);
  return node;
}

function shape(tag, attributes, text = "") {
  const node = document.createElementNS(chart.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  chart.append(node);
}

// Searching ignores case and accents.
function folded(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().trim();
}

function search() {
  const wanted = folded(query.value);
  const closeness = (item) => (item.key === wanted) + item.key.startsWith(wanted);
  const found = data.items.filter((item) => wanted && item.key.includes(wanted));
  found.sort((a, b) => closeness(b) - closeness(a));
  const shown = found.slice(0, MOST_MATCHES);
  matches.replaceChildren(...shown.map((item) => button(item.name, () => choose(item))));
  if (found.length > shown.length) matches.append(`and ${found.length - shown.length} more`);
  if (wanted && !found.length) matches.append("No item has that in its name.");
}

function choose(item) {
  if (showingExamples) chosen.clear();
  showingExamples = false;
  if (!chosen.has(item)) {
    if (chosen.size === data.colours.length) chosen.delete(chosen.keys().next().value);
    chosen.set(item, data.colours.find((colour) => ![...chosen.values()].includes(colour)));
  }
  query.value = "";
  query.focus();
  search();
  show();
}

function remove(item) {
  showingExamples = false;
  chosen.delete(item);
  show();
}

// An item's curve, in one piece for each spell in which it played.
function spells(item) {
  const pieces = [[]];
  let point = 0;
  item.scores.forEach((score, k) => {
    point += item.steps[k];
    if (score === null) return pieces.push([]);
    const y = data.centre + data.unit * score;
    const margin = data.unit * item.margins[k];
    pieces.at(-1).push({ x: Math.max(data.x[point], item.debut), y, low: y - margin, high: y + margin });
  });
  return pieces.filter((piece) => piece.length);
}

function draw() {
  chart.replaceChildren();
  const width = Math.max(chart.parentNode.clientWidth, 240);
  const [left, right, top, bottom] = [48, width - 14, 22, width < 500 ? 240 : 300];
  chart.setAttribute("viewBox", `0 0 ${width} ${chosen.size ? bottom + 40 : 1}`);
  if (!chosen.size) return;
  const points = [...chosen.keys()].flatMap(spells).flat();
  const low = Math.min(...points.map((p) => p.low)) - data.unit;
  const high = Math.max(...points.map((p) => p.high)) + data.unit;
  const across = (x) => left + x * (right - left);
  const up = (y) => bottom - ((y - low) / (high - low)) * (bottom - top);
  const label = (x, y, text, more) => shape("text", { x, y, "text-anchor": "middle", ...more }, text);

  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = power * [1, 2, 5, 10].find((k) => (high - low) / (k * power) <= 7);
  for (let k = Math.ceil(low / step); k * step <= high; k++) {
    const y = up(k * step);
    shape("line", { x1: left, x2: right, y1: y, y2: y, stroke: "#e4e4e4" });
    label(left - 5, y + 4, +(k * step).toFixed(4), { "text-anchor": "end" });
  }
  for (const [x, text] of data.ticks[+(width >= 600)]) label(across(x), bottom + 16, text);
  label(across(0.5), bottom + 34, data.axes[0]);
  label(-(top + bottom) / 2, 10, data.axes[1], { transform: "rotate(-90)" });

  let numbered = -Infinity;
  for (const mark of data.marks.filter((mark) => mark.kind !== "gradual")) {
    const x = across(mark.x);
    if (mark.band) {
      const [from, to] = mark.band.map(across);
      shape("rect", { x: from, width: to - from, y: top, height: bottom - top, fill: "#f0e44255" });
    }
    const dashes = mark.kind ? "none" : "4 3";
    shape("line", { x1: x, x2: x, y1: top, y2: bottom, stroke: "#555", "stroke-dasharray": dashes });
    if (x - numbered > 18) label((numbered = x), top - 6, mark.number);
  }
  const path = (piece, key) => piece.map((p) => `${across(p.x)},${up(p[key])}`).join(" ");
  for (const [item, colour] of chosen) {
    for (const piece of spells(item)) {
      const band = `${path(piece, "high")} ${path([...piece].reverse(), "low")}`;
      shape("polygon", { points: band, fill: colour, stroke: colour, opacity: 0.15 });
      shape("polyline", { points: path(piece, "y"), fill: "none", stroke: colour, "stroke-width": 2 });
      shape("circle", { cx: across(piece.at(-1).x), cy: up(piece.at(-1).y), r: 3, fill: colour });
    }
    const curve = spells(item).flat();
    for (const [x, isRise, isBeyondDrift] of item.turns) {
      const [tipX, y, tall] = [across(x), up(heightAt(curve, x)), isRise ? 5 : -5];
      const corners = `M${tipX},${y - tall} l5,${2 * tall} h-10 z`;
      shape("path", { d: corners, fill: isBeyondDrift ? colour : "white", stroke: colour, "stroke-width": 1.5 });
    }
  }
}

function heightAt(curve, x) {
  const after = curve.find((p) => p.x >= x) ?? curve.at(-1);
  const before = curve.findLast((p) => p.x < x) ?? after;
  return before.y + (after.y - before.y) * (after.x > before.x ? (x - before.x) / (after.x - before.x) : 0);
}

function describe([item, colour]) {
  const pool = data.pools > 1 ? ` in pool ${item.pool + 1}` : "";
  const facts = [STATUS[item.status] ?? `rank ${item.rank}${pool}`, `latest score ${item.latest}`];
  if (item.games !== null) facts.push(`${item.games.toLocaleString("en")} comparison${item.games === 1 ? "" : "s"}`);
  const text = element("span", element("bdi", item.name), `: ${facts.join(", ")}. `);
  for (const move of item.moves) text.append(Object.assign(element("span", move), { className: "move" }));
  const row = element("li", text, button("Remove", () => remove(item)));
  row.style.borderColor = colour;
  return row;
}

function compare(first, second) {
  if (!second || first.status !== "ranked" || second.status !== "ranked") return [];
  const [one, other] = [first, second].map((item) => element("bdi", item.name));
  if (first.pool !== second.pool) {
    return [one, " and ", other, " are in pools that never met, so their scores do not compare."];
  }
  const lead = (first.scores.at(-1) - second.scores.at(-1)) / 100;
  // Doubt about the scores draws the chance towards a half.
  const doubt = (first.margins.at(-1) / 196) ** 2 + (second.margins.at(-1) / 196) ** 2;
  const odds = Math.exp(lead / Math.sqrt(1 + (Math.PI / 8) * doubt));
  const percent = Math.min(99, Math.max(1, Math.round((100 * odds) / (1 + odds))));
  return ["On their latest scores, ", one, " would beat ", other, ` about ${percent}% of the time.`];
}

function show() {
  draw();
  list.replaceChildren(...[...chosen].map(describe));
  matchUp.replaceChildren(...compare(...chosen.keys()));
}

for (const item of data.items) item.key = folded(item.name);
for (const node of document.querySelectorAll(".scripted")) node.hidden = false;
query.addEventListener("input", search);
query.addEventListener("keydown", (event) => {
  if (event.key === "Enter") matches.querySelector("button")?.click();
});
addEventListener("resize", draw);
show();
