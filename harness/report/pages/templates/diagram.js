// Draws what harness/report/diagram/drawing.py has laid out. Text enters the page only as text.
"use strict";

const SVG = "http://www.w3.org/2000/svg";
const DRAWN_WHOLE = 1500; // Up to so many shapes, so that the browser's search finds them all.
const SPARE_ROWS = 40; // Of a longer diagram, only those near the screen are drawn.
const BORDERS = 20; // With a scroll bar.
const PANEL = 354;
const MARGIN = 20; // A step that is nearer than this to an edge counts as out of view.
const MOVES = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 };
const MOST_RECORDS = 40;
const TOPICS = ["is", "state", "in doubt", "store", "suspects", "cannot reach"];

function html(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

function svg([tag, attributes, text = ""], height = 0) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) {
    element.setAttribute(name, name === "d" ? value.replace("{h}", height) : value);
  }
  element.textContent = text;
  return element;
}

const holds = (start, end, moment) => start <= moment && (end === null || moment < end);

// A line is too thin to click, so a wide one that cannot be seen lies over it.
const reach = ([, { d }], height) => svg(["path", { class: "reach", d }], height);

let active; // The diagram that the keys go to. Only its panel can be open.

class Diagram {
  constructor(root) {
    this.root = root;
    const find = (selector) => root.querySelector(selector);
    this.data = JSON.parse(find("script").textContent);
    this.steps = new Map(this.data.steps.map((step) => [step.at, step]));
    this.extents = new Map(this.data.extents);
    this.nodes = new Map(this.data.nodes.map(([node, ...history]) => [node, history]));
    for (const name of ["stage", "scroller", "heads", "body", "panel"]) this[name] = find(`.${name}`);
    for (const name of ["txn", "every", "zoom"]) this[name] = find(`[name=${name}]`);
    this.heads.append(...this.data.heads.map((element) => svg(element)));
    root.addEventListener("change", (event) => this.change(event.target));
    root.addEventListener("click", (event) => this.click(event.target));
    root.addEventListener("focusin", () => this.activate());
    this.scroller.addEventListener("scroll", () => this.draw());
    window.addEventListener("scroll", () => this.pinNames());
    window.addEventListener("resize", () => this.rearrange());
    this.arrange();
  }

  activate() {
    if (active !== this) active?.close();
    active = this;
  }

  change(control) {
    this.rearrange();
    if (this.chosen && !this.shown.includes(this.chosen)) this.close();
    if (control === this.txn && control.value && !this.chosen) this.scroller.scrollTop = 0;
    this.draw();
  }

  // Keeps the reader's place: the chosen step if it is in view, or else the first that is.
  rearrange() {
    const { scroller } = this;
    const offset = (step) => this.y(step.at) * this.scale - scroller.scrollTop;
    const isInView = (step) => holds(0, scroller.clientHeight, offset(step));
    const anchor = [this.chosen, this.shown.find(isInView)].find((step) => step && isInView(step));
    const wanted = anchor && (scroller.scrollTop || anchor === this.chosen) ? offset(anchor) : null;
    const [left, scale] = [scroller.scrollLeft, this.scale];
    this.arrange();
    if (wanted !== null) scroller.scrollTop += offset(anchor) - wanted;
    scroller.scrollLeft = (left / scale) * this.scale;
    this.pinNames();
    this.draw();
  }

  // The names stick to the top of the diagram's box, and to the window's once the box has passed it.
  pinNames() {
    const hidden = Math.max(0, -this.scroller.getBoundingClientRect().top - this.scroller.clientTop);
    this.heads.style.top = `${hidden}px`;
  }

  // Decides what the filter leaves, and closes up the rows that it empties.
  arrange() {
    const { data } = this;
    const txn = this.txn.value;
    const rows = data.rows[this.every.checked ? "all" : "brief"];
    const [first, last] = this.extents.get(txn) ?? [0, Infinity];
    const belongs = (step) =>
      step.txn === txn || step.evidence?.includes(txn) || (!step.txn && holds(first, last + 1, step.at));
    this.shown = data.steps.filter((s) => (this.every.checked || !s.routine) && (!txn || belongs(s)));
    this.shown.sort((one, other) => rows[one.at] - rows[other.at] || one.at - other.at);

    const used = new Set(this.shown.map((step) => rows[step.at]));
    const ranks = [];
    const lowest = rows.reduce((one, other) => Math.max(one, other), 0);
    for (let row = 0, rank = 0; row <= lowest; row++) ranks.push((rank += used.has(row)));
    this.height = (used.size + 1) * data.row;
    this.y = (at) => (at === null ? this.height : ranks[rows[at]] * data.row);

    const positions = new Set(this.shown.map((step) => step.at));
    const spans = data.spans.filter(
      ([own, [, start, end]]) => (!txn || !own || own === txn) && start <= last && (end ?? Infinity) >= first,
    );
    this.shapes = [
      ...spans.map(([, shape, node, text]) => ({ shape, node, text })),
      ...data.wires
        .filter(([, start]) => positions.has(start))
        .map((shape) => ({ shape, step: this.steps.get(shape[1]), isWire: true })),
      ...this.shown.map((step) => ({ shape: step.shape, step })),
    ];
    const beside = !this.panel.hidden && !this.isPanelOver();
    const room = this.stage.clientWidth ? this.stage.clientWidth - BORDERS - beside * PANEL : data.width;
    const fit = Math.min(1, room / data.width);
    this.resize(this.zoom.value === "fit" ? fit : Number(this.zoom.value));
    this.range = null;
    this.draw();
  }

  // In a narrow window the panel lies over the foot of the window.
  isPanelOver() {
    return !this.panel.hidden && getComputedStyle(this.panel).position === "fixed";
  }

  resize(scale) {
    const { width, head } = this.data;
    this.scale = scale;
    for (const [element, height] of [[this.heads, head], [this.body, this.height]]) {
      element.setAttribute("viewBox", `0 0 ${width} ${height}`);
      element.setAttribute("width", width * scale);
      element.setAttribute("height", height * scale);
    }
  }

  draw() {
    const { row, width, lanes } = this.data;
    const top = this.scroller.scrollTop / this.scale;
    const bottom = top + window.innerHeight / this.scale;
    if (this.range && this.range[0] <= top && bottom <= this.range[1]) return;
    const spare = this.shapes.length <= DRAWN_WHOLE ? Infinity : SPARE_ROWS * row;
    this.range = [top - spare, bottom + spare];
    const drawn = document.createDocumentFragment();
    drawn.append(...lanes.map((element) => svg(element, this.height)));
    if (this.shown.includes(this.chosen)) {
      const y = this.y(this.chosen.at) - row / 2;
      drawn.append(svg(["rect", { class: "cursor", y, width, height: row }]));
    }
    for (const item of this.shapes) {
      const [from, to] = item.shape.slice(1, 3).map(this.y);
      if (to >= this.range[0] - row && from <= this.range[1] + row) drawn.append(this.group(item, from, to));
    }
    this.body.replaceChildren(drawn);
  }

  // A message's line stands for its send, and a band for the step with which it begins.
  group({ shape: [style, start, , elements], step, isWire, node, text }, from, to) {
    const group = svg(["g", { class: style, transform: `translate(0 ${from})` }]);
    const target = step ?? this.shown.find((one) => one.at >= start && (one.at === start || one.node === node));
    if (target) group.dataset.step = target.at;
    if (step && step === this.chosen) group.classList.add(isWire ? "selected" : "chosen");
    const lines = elements.filter(([, attributes]) => isWire || attributes.class === "rule");
    group.append(
      svg(["title", {}, text ?? step.text]),
      ...lines.map((line) => reach(line, to - from)),
      ...elements.map((element) => svg(element, to - from)),
    );
    return group;
  }

  click(target) {
    const step = this.steps.get(Number(target.closest("[data-step]")?.dataset.step));
    this.activate();
    if (target.matches(".close")) this.close();
    else if (target.name === "fault") {
      const faults = this.shown.filter((one) => one.shape[0].includes(" fault"));
      const next = faults.find((one) => one.at > (this.latest?.at ?? -1)) ?? faults[0];
      if (next) this.choose(next);
    } else if (step) {
      if (!this.shown.includes(step)) {
        this.txn.value = "";
        this.arrange();
      }
      this.choose(step, this.body.contains(target));
    }
  }

  press(event) {
    if (event.key === "Escape") return this.close();
    if (!(event.key in MOVES) || event.target.matches("select")) return;
    if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
    // Until a step is chosen, the keys scroll as usual, except up and down inside the diagram.
    const isVertical = event.key === "ArrowDown" || event.key === "ArrowUp";
    const isMeant = this.chosen || (isVertical && this.root.contains(event.target));
    if (!isMeant || this.root.closest("details:not([open])")) return;
    const place = this.shown.indexOf(this.latest);
    const top = this.scroller.scrollTop / this.scale;
    const next = place < 0 ? this.shown.find((one) => this.y(one.at) >= top) : this.shown[place + MOVES[event.key]];
    event.preventDefault();
    if (next) this.choose(next);
  }

  // A step that was clicked in the diagram stays under the pointer, unless the panel covers it.
  choose(step, wasClicked = false) {
    const hadFocus = this.panel.contains(document.activeElement);
    this.chosen = this.latest = step;
    this.panel.replaceChildren(...describe(step, this.steps, this.nodes));
    if (hadFocus) this.scroller.focus({ preventScroll: true });
    const opens = this.panel.hidden;
    this.panel.hidden = false;
    this.panel.scrollTop = 0;
    this.range = null;
    if (opens) this.rearrange();
    const isPanelInView = holds(0, window.innerHeight * 0.7, this.panel.getBoundingClientRect().top);
    if (!this.isPanelOver() && !isPanelInView) this.stage.scrollIntoView({ block: "nearest" });
    if (opens || !wasClicked) this.reveal(step);
    this.draw();
  }

  close() {
    if (!this.chosen) return;
    if (this.panel.contains(document.activeElement)) this.scroller.focus({ preventScroll: true });
    this.chosen = undefined;
    this.panel.hidden = true;
    this.rearrange();
  }

  // Scrolls the diagram's box, and the page if that is not enough, until nothing covers the step.
  reveal(step) {
    const { scroller } = this;
    const y = () => this.body.getBoundingClientRect().top + this.y(step.at) * this.scale;
    const foot = this.isPanelOver() ? this.panel.getBoundingClientRect().top : window.innerHeight;
    const view = () => {
      const box = scroller.getBoundingClientRect();
      return [Math.max(0, box.top) + this.data.head * this.scale, Math.min(foot, box.bottom)];
    };
    const isInView = (margin) => holds(view()[0] + margin / 2, view()[1] - margin / 2, y());
    const beyondMiddle = () => y() - (view()[0] + view()[1]) / 2;
    if (!isInView(MARGIN * this.scale)) {
      this.stage.scrollIntoView({ block: this.isPanelOver() ? "start" : "nearest" });
      scroller.scrollTop += beyondMiddle();
      if (!isInView(MARGIN * this.scale)) window.scrollBy(0, beyondMiddle());
    }
    this.pinNames();
    this.draw();
    const drawn = this.body.querySelector(".chosen > :last-child").getBoundingClientRect();
    const box = scroller.getBoundingClientRect();
    scroller.scrollLeft += Math.min(drawn.left - box.left - MARGIN, Math.max(0, drawn.right - box.right + MARGIN));
  }
}

function describe(step, steps, nodes) {
  const parts = [
    html("button", "close", "Close"),
    html("p", "title mono", step.text),
    html("p", "faint", [step.time, step.remark].filter(Boolean).join(", ")),
  ];
  const facts = html("dl", "facts");
  const add = (topic, content) => facts.append(html("dt", "", topic), html("dd", "", content));
  if (step.meaning) add("means", step.meaning);
  if (step.body) add("carries", html("span", "mono", step.body));
  const links = step.links ?? [];
  const struck = links.some(([relation]) => relation === "struck") ? [] : (step.struck ?? []);
  if (struck.length) add("affects", struck.map(([node]) => node).join(", "));
  for (const [relation, at] of links) {
    const button = html("button", "mono", steps.get(at).text);
    button.dataset.step = at;
    add(relation, button);
  }
  parts.push(facts);
  if (step.keys) {
    const heading = html("h3", "", "Copy as a trigger");
    parts.push(heading, ...step.keys.map((key) => copier(`${key} = ${JSON.stringify(step.text)}`, heading)));
  }
  const subjects = (step.node ? [[step.node, step.moment]] : struck).filter(([node]) => nodes.has(node));
  for (const [node, moment] of subjects) {
    const [history, records] = nodes.get(node);
    const section = html("details", "", html("summary", "", `${node} after this step`), stateAt(history, moment));
    if (records.length) section.append(html("h3", "", "Its log"), logAt(records, moment));
    section.open = node === subjects[0][0];
    parts.push(section);
  }
  return parts;
}

function stateAt(facts, moment) {
  const current = facts.filter(([, , start, end]) => holds(start, end, moment));
  const list = html("dl", "state");
  for (const topic of TOPICS) {
    const texts = [...new Set(current.filter((fact) => fact[0] === topic).map((fact) => fact[1]))];
    const separator = topic === "state" || topic === "store" ? "\n" : ", ";
    const text = texts.join(separator) || { is: "running", state: "none" }[topic];
    if (text) list.append(html("dt", "", topic), html("dd", "", text));
  }
  return list;
}

function logAt(records, moment) {
  const current = records.filter(([, , , start, , end]) => holds(start, end, moment));
  const table = html("table", "log mono");
  if (current.length > MOST_RECORDS) {
    table.append(html("caption", "faint", `the last ${MOST_RECORDS} of ${current.length} records`));
  } else if (current[0]?.[1] !== "checkpoint") {
    table.append(html("caption", "faint", "earlier records are from before the trace"));
  }
  for (const [number, kind, txn, , synced, , , body, damaged, restored] of current.slice(-MOST_RECORDS)) {
    const isDamaged = damaged !== null && holds(damaged, restored, moment);
    let place = synced !== null && synced <= moment ? "on\u00a0disk" : "not\u00a0synced";
    if (isDamaged) place = "damaged";
    const record = html("td", "", `${kind} ${txn}`, html("small", "", body));
    table.append(html("tr", isDamaged ? "damaged" : "", html("td", "faint", number), record, html("td", "", place)));
  }
  return table;
}

function copier(text, heading) {
  const button = html("button", "trigger mono", text);
  button.addEventListener("click", async () => {
    let copied = true;
    try {
      await navigator.clipboard.writeText(text);
    } catch {
      // Only a secure origin has that clipboard, and a CI server's pages are often not one.
      getSelection().selectAllChildren(button);
      copied = document.execCommand("copy");
    }
    heading.textContent = copied ? "Copied: paste it into a [[faults]] table" : "Selected: now copy it";
  });
  return button;
}

// A page of many diagrams draws each when it is first opened.
for (const root of document.querySelectorAll(".diagram:has(script)")) {
  const found = root.closest("details:not([open])");
  if (found) found.addEventListener("toggle", () => new Diagram(root), { once: true });
  else new Diagram(root);
}

document.addEventListener("keydown", (event) => active?.press(event));

function openLinked(hash) {
  document.getElementById(hash.slice(1))?.setAttribute("open", "");
}
for (const link of document.links) link.addEventListener("click", () => openLinked(link.hash));
if (location.hash) openLinked(location.hash);
