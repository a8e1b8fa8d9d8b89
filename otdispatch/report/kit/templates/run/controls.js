// The controls, the legend and the pointer.

const NEAR = 7;
const tip = element(document.body, "div", { className: "tip", hidden: true });
const choosers = {};

function redraw() {
  const trains = trainsInView(), scrolled = scrollY;
  drawDiagram(trains);
  drawOverview();
  drawOccupation(trains);
  drawDelays(trains);
  highlight(view.found);
  scrollTo(scrollX, scrolled);
}

function highlight(id) {
  for (const layer of document.querySelectorAll(".lines")) layer.classList.toggle("pointing", id != null);
  for (const group of document.querySelectorAll(".train")) group.classList.toggle("pointed", group.dataset.train === id);
}

function zoom(factor, about = (view.start + view.end) / 2) {
  showTime(about - (about - view.start) * factor, about + (view.end - about) * factor);
}

function setCorridor(number) {
  chooseCorridor(run.corridors[number]);
  if (choosers.corridor) choosers.corridor.selectedIndex = number;
  const [top, bottom] = [0, -1].map((end) => view.corridor.marks.at(end).name);
  choosers.direction.replaceChildren(...["both", `towards ${bottom}`, `towards ${top}`].map((text) => new Option(text)));
  view.direction = 0;
  addLegend();
}

function addControls() {
  const bar = element(drawing("diagram"), "div", { className: "controls" });
  const labelledControl = (text, tag, properties, change) => {
    const label = element(bar, "label"), control = element(label, tag, properties);
    label[tag === "select" ? "prepend" : "append"](` ${text} `);
    control.addEventListener("change", () => { change(control); redraw(); });
    return control;
  };
  if (run.corridors.length > 1) {
    choosers.corridor = labelledControl("Corridor", "select", {}, (select) => setCorridor(select.selectedIndex));
    choosers.corridor.append(...run.corridors.map(({ title }) => new Option(title)));
  }
  choosers.direction = labelledControl("Direction", "select", {}, (select) => { view.direction = [0, 1, -1][select.selectedIndex]; });
  const switches = { planned: "Planned lines", stairways: "Blocking times", ...(run.labels && { other: "Other run" }) };
  for (const [key, text] of Object.entries(switches)) {
    labelledControl(text, "input", { type: "checkbox", checked: view[key] }, (box) => { view[key] = box.checked; addLegend(); });
  }
  const shift = (share) => showTime(...[view.start, view.end].map((time) => time + share * (view.end - view.start)));
  const buttons = element(bar, "span");
  for (const [textContent, title, act] of [
    ["‹", "Earlier", () => shift(-0.5)], ["›", "Later", () => shift(0.5)], ["+", "Zoom in", () => zoom(0.5)], ["−", "Zoom out", () => zoom(2)],
    ["Whole run", "Whole run", () => { showTime(...run.span); showPlaces(0, corridorLength()); }],
  ]) element(buttons, "button", { textContent, title, ariaLabel: title, onclick: () => { act(); redraw(); } }).after(" ");
  shape(drawing("diagram"), "svg", { class: "overview", height: 28 });
  element(drawing("diagram"), "div", { className: "legend" });
}

function addLegend() {
  const legend = document.querySelector(".legend"), stands = view.trains.flatMap((train) => train.stands);
  legend.replaceChildren();
  const key = (text, tag, attributes, holder = element(legend, "span")) => {
    shape(shape(holder, "svg", { width: 24, height: 12 }), tag, attributes);
    holder.append(text);
  };
  const line = (stroke, dash, width = 2) => ["path", { d: "M0 6H24", stroke, "stroke-dasharray": dash, "stroke-width": width }];
  const box = (fill, stroke = "none") => ["rect", { x: 1, y: 1, width: 22, height: 10, rx: 2, fill, stroke, "stroke-width": 0.7 }];
  for (const style of run.categories.filter((style) => view.trains.some((train) => train.style === style))) {
    const button = element(legend, "button", { ariaPressed: !view.hidden.has(style), title: "Show or hide" });
    key(style.name, ...line(style.colour, style.dash), button);
    button.onclick = () => {
      if (!view.hidden.delete(style)) view.hidden.add(style);
      addLegend();
      redraw();
    };
  }
  if (view.other) [["", 2], ["5 3", 1.1]].forEach((pen, side) => key(run.labels[side], ...line("#222", ...pen)));
  if (view.planned) key("Planned", ...line("#222", "1.5 3", 1));
  if (stands.some(isOrdered)) key("Ordered to wait", ...box(run.colours.ordered, "#6b5900"));
  if (stands.some((stand) => stand.length && !isOrdered(stand))) key("Other wait", ...box(run.colours.other));
  if (stands.some(({ kind }) => kind === "cancelled")) key("Hold cancelled", "circle", { cx: 16, cy: 6, r: 3.5, fill: "white", stroke: "#6b5900" });
  if (view.corridor.single.length) key("Single track", ...box(run.colours.single, "#222"));
  if (view.trains.some((train) => train.stuck || (view.other && train.other?.stuck))) {
    key("Deadlock", "path", { d: "M11 1l10 10m0 -10l-10 10", stroke: run.colours.loss, "stroke-width": 2.5 });
  }
  element(legend, "output");
}

// The wait or the line under the pointer, as a train and a text.
function pointedAt(x, y) {
  const trains = trainsInView();
  for (const train of trains) {
    const stand = train.stands.find(({ start, end, place }) =>
      x > scale.x(start) - 4 && x < scale.x(end) + 4 && Math.abs(scale.y(place) - y) < NEAR);
    if (stand) return [train.id, stand.story.join("\n")];
  }
  let [best, least] = [null, NEAR];
  for (const train of trains) {
    for (const points of train.actual.filter(isInView).map((piece) => piece.map(scale.point))) {
      points.slice(1).forEach(([x1, y1], index) => {
        const [x0, y0] = points[index], share = clamp(((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2 || 1), 0, 1);
        const distance = Math.hypot(x0 + share * (x1 - x0) - x, y0 + share * (y1 - y0) - y);
        if (distance < least) [best, least] = [train, distance];
      });
    }
  }
  return best ? [best.id, describe(best, scale.time(x))] : [];
}

function describe(train, time) {
  const away = ({ arrival, departure }) => Math.max(arrival - time, time - departure);
  const visit = [...train.visits].sort((a, b) => away(a) - away(b))[0], lines = [`${train.id} (${train.style.name})`];
  if (visit) {
    const times = [...new Set([visit.arrival, visit.departure])].map((time) => clock(time, true)).join(" to ");
    const station = view.corridor.marks.find(({ place }) => Math.abs(place - visit.place) < 2)?.name ?? "";
    lines.push(`${station} ${times}${visit.delay === null ? "" : ` (${span(visit.delay, "+")})`}`);
  }
  if (train.gain) lines.push(`${train.gain > 0 ? "Gained" : "Lost"} ${span(Math.abs(train.gain))} against ${run.labels[1]}`);
  return lines.join("\n");
}

function pointIn(svg, event) {
  const frame = svg.getBoundingClientRect();
  return [event.clientX - frame.left, event.clientY - frame.top];
}

function showTip(event) {
  const plot = event.target.closest?.('[data-drawing="diagram"] .plot');
  const [id, text] = event.buttons ? [] : plot ? pointedAt(...pointIn(plot, event))
    : [event.target.closest?.("[data-train]")?.dataset.train, event.target.closest?.("[data-tip]")?.dataset.tip];
  if (id !== showTip.id) highlight((showTip.id = id) ?? view.found);
  Object.assign(tip, { hidden: !text, textContent: text ?? "" });
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${event.clientY + 18 + tip.offsetHeight < innerHeight ? event.clientY + 18 : event.clientY - tip.offsetHeight - 12}px`;
}

function drag(move, drop = () => {}) {
  addEventListener("pointermove", move);
  addEventListener("pointerup", (event) => { removeEventListener("pointermove", move); drop(event); }, { once: true });
}

function press(event) {
  const overview = event.target.closest(".overview"), plot = event.target.closest(".plot");
  if (event.button) return;
  if (overview) {
    const centre = (event) => {
      const time = run.span[0] + ((pointIn(overview, event)[0] - scale.outer.left) / scale.outer.width) * (run.span[1] - run.span[0]);
      showTime(time - (view.end - view.start) / 2, time + (view.end - view.start) / 2);
      redraw();
    };
    centre(event);
    drag(centre);
  } else if (plot) {
    const [x0, y0] = pointIn(plot, event), selection = shape(plot, "rect", { class: "selection" });
    const boxTo = ([x, y]) => ({ x: Math.min(x0, x), y: Math.min(y0, y), width: Math.abs(x - x0), height: Math.abs(y - y0) });
    drag((event) => Object.entries(boxTo(pointIn(plot, event))).forEach((pair) => selection.setAttribute(...pair)), (event) => {
      const { x, y, width, height } = boxTo(pointIn(plot, event)), zoomsPlaces = height > 40 && plot.parentElement === drawing("diagram");
      selection.remove();
      if (width > 10) showTime(scale.time(x), scale.time(x + width));
      if (zoomsPlaces) showPlaces(scale.place(y), scale.place(y + height));
      if (width > 10 || zoomsPlaces) redraw();
      else highlight((view.found = showTip.id ?? null));
    });
  }
}

// Bring a train into view, on a corridor that has it, and around a time if one is given.
function find(id, time) {
  const train = run.trains.find((train) => train.id === id);
  const number = [run.corridors.indexOf(view.corridor), ...run.corridors.keys()].find((number) =>
    placed(train, run.corridors[number]).actual.some((piece) => !(time < piece[0][0] - 300 || time > piece.at(-1)[0] + 60)));
  if (number === undefined) return;
  setCorridor(number);
  const pieces = view.trains.find((train) => train.id === id).actual;
  const [start, end] = Number.isNaN(time) ? [pieces[0][0][0], pieces.at(-1).at(-1)[0]] : [time - 900, time + 900];
  showTime(start - 600, end + 600);
  view.found = id;
  redraw();
  drawing("diagram").scrollIntoView();
}

function linkTables() {
  for (const table of document.querySelectorAll("table")) {
    const column = [...table.tHead.rows[0].cells].findIndex((cell) => cell.textContent === "Train");
    for (const row of column < 0 ? [] : table.tBodies[0].rows) row.cells[column].className = "finds";
    table.addEventListener("click", ({ target }) => {
      if (!target.matches(".finds") || !run.trains.some(({ id }) => id === target.textContent)) return;
      const [, hours, minutes, days = 0] = /^(\d\d):(\d\d):\d\d(?:\+(\d+)d)?$/.exec(target.parentElement.cells[0].textContent) ?? [];
      find(target.textContent, days * DAY + hours * 3600 + minutes * 60);
    });
  }
}

if (run.corridors.length) {
  addControls();
  setCorridor(0);
  redraw();
  linkTables();
  const section = document.getElementById("diagram");
  section.addEventListener("pointerdown", press);
  section.addEventListener("dblclick", ({ target }) => {
    if (!target.closest(".plot")) return;
    chooseCorridor(view.corridor);
    view.found = null;
    redraw();
  });
  section.addEventListener("wheel", (event) => {
    if (!event.ctrlKey || !event.target.closest(".plot")) return;
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.25 : 0.8, scale.time(pointIn(section, event)[0]));
    redraw();
  }, { passive: false });
  addEventListener("resize", redraw);
}
drawChanges();
addEventListener("resize", drawChanges);
addEventListener("pointermove", showTip);
document.body.dataset.ready = "";
