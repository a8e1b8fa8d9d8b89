// The time-distance diagram.

const LABEL_PIXELS = 14;
const isOrdered = ({ kind }) => kind === "hold" || kind === "wait";
let scale;

function scaleFor(width, height) {
  const left = Math.max(150, ...view.corridor.marks.map(({ name }) => textWidth(name, 12) + 66));
  const outer = { left, top: 20, width: Math.max(100, width - left - 14), height: height - 40 }, pad = 16;
  const box = { ...outer, top: outer.top + pad, height: outer.height - 2 * pad };
  const x = (time) => left + 8 + ((time - view.start) / (view.end - view.start)) * (box.width - 16);
  const y = (place) => box.top + ((place - view.top) / (view.bottom - view.top)) * box.height;
  const time = (at) => view.start + ((at - left - 8) / (box.width - 16)) * (view.end - view.start);
  const place = (at) => view.top + ((at - box.top) / box.height) * (view.bottom - view.top);
  const named = labelled(marksInView(), ((view.bottom - view.top) * LABEL_PIXELS) / box.height);
  return { outer, named, box: { ...box, top: box.top - 1, height: box.height + 2 }, x, y, time, place, point: ([t, p]) => [x(t), y(p)] };
}

function drawTimeGrid(svg, top, bottom, labelLevels) {
  const perPixel = (view.end - view.start) / scale.box.width, named = ticks(view.start, view.end, 75 * perPixel);
  const step = named[1] - named[0], fine = { 60: 10, 120: 60, 300: 60, 600: 120, 1800: 600, 3600: 600 }[step] ?? step / 2;
  for (const time of named.length > 1 ? ticks(view.start, view.end, fine) : named) {
    const kind = time % DAY === 0 ? "midnight" : named.includes(time) ? "grid strong" : "grid";
    shape(svg, "line", { x1: scale.x(time), x2: scale.x(time), y1: top, y2: bottom, class: kind });
  }
  for (const time of named) {
    const text = clock(time % DAY || time, step < 60);
    for (const y of labelLevels) shape(svg, "text", { x: scale.x(time), y, "text-anchor": "middle", class: "time" }, text);
  }
}

function drawStations(svg) {
  const { outer, y } = scale, [x1, x2] = [outer.left, outer.left + outer.width];
  for (const [first, last] of view.corridor.single) {
    const [top, bottom] = [first, last].map((place) => clamp(y(place), outer.top, outer.top + outer.height));
    shape(svg, "rect", { x: x1, y: top, width: outer.width, height: bottom - top, fill: run.colours.single, class: "single" });
    shape(svg, "rect", { x: x1 - 4, y: top, width: 3, height: bottom - top });
  }
  drawTimeGrid(svg, outer.top, outer.top + outer.height, [outer.top - 6, outer.top + outer.height + 14]);
  for (const mark of marksInView()) {
    const kind = mark.is_major && scale.named.includes(mark) ? "grid strong" : "grid";
    shape(svg, "line", { x1, x2, y1: y(mark.place), y2: y(mark.place), class: kind });
  }
  const right = { "text-anchor": "end", dy: "0.35em" };
  shape(svg, "text", { x: x1 - 14, y: outer.top + 3, ...right, class: "faint" }, "km");
  for (const { name, place, km, is_major } of scale.named) {
    shape(svg, "text", { x: x1 - 56, y: y(place), ...right, class: is_major ? "station major" : "station" }, name);
    shape(svg, "text", { x: x1 - 10, y: y(place), ...right, class: "km faint" }, km.toFixed(1));
  }
  shape(svg, "rect", { x: x1, y: outer.top, width: outer.width, height: outer.height, class: "frame" });
}

// Waits lie behind all lines, so that the train that goes by stays in sight.
function drawStands(layer, train) {
  for (const stand of train.stands.filter(({ start, end }) => start <= view.end && end >= view.start)) {
    const [left, right, level] = [scale.x(stand.start), scale.x(stand.end), scale.y(stand.place)];
    const fill = stand.kind === "cancelled" ? "white" : isOrdered(stand) ? run.colours.ordered : run.colours.other;
    const style = { fill, stroke: isOrdered(stand) || !stand.length ? "#6b5900" : "none", "stroke-width": 0.7, class: "stand" };
    const half = isOrdered(stand) ? 5 : 3.5, width = Math.max(3, right - left);
    if (stand.length) shape(layer, "rect", { x: left, y: level - half, width, height: 2 * half, rx: 2, ...style });
    else shape(layer, "circle", { cx: left, cy: level, r: 3.5, ...style });
  }
}

function drawDeadlock(group, line, opacity) {
  const stand = line.stands.at(-1);
  if (!line.stuck || !stand) return;
  const [x, y] = scale.point([stand.start, stand.place]);
  shape(group, "path", { d: `M${x - 6} ${y - 6}l12 12m0 -12l-12 12`, stroke: run.colours.loss, "stroke-width": 2.5, opacity, class: "deadlock" });
}

function drawTrain(layer, train) {
  const faded = view.other && !train.changed;
  const group = shape(layer, "g", { class: faded ? "train unchanged" : "train", color: train.style.colour, "data-train": train.id });
  const path = (pieces, className, more) => pieces.some(isInView)
    && shape(group, "path", { d: pieces.filter(isInView).map((piece) => trace(piece.map(scale.point))).join(""), class: className, ...more });
  if (view.stairways) {
    const stairs = train.stairs.filter(([start, end]) => start < view.end && end > view.start);
    const d = stairs.map(([start, end, first, last]) => `M${scale.x(start)} ${scale.y(first)}H${scale.x(end)}V${scale.y(last)}H${scale.x(start)}Z`);
    shape(group, "path", { d: d.join(""), class: "stairs" });
  }
  if (view.planned) path(train.planned, "planned");
  if (view.other && train.other) {
    const areas = train.other.actual.flatMap((theirs, index) => {
      const ours = train.actual[index];
      return ours?.at(-1)[1] === theirs.at(-1)[1] ? [trace([...ours, ...[...theirs].reverse()].map(scale.point))] : [];
    });
    if (!faded && !view.stairways) shape(group, "path", { d: areas.join(""), class: "between" });
    path(train.other.actual, "other");
    drawDeadlock(group, train.other, 0.7);
  }
  path(train.actual, "actual", { "stroke-dasharray": train.style.dash });
  drawDeadlock(group, train, 1);
}

function drawDiagram(trains) {
  const holder = drawing("diagram"), height = clamp(70 + 32 * view.corridor.marks.length, 460, Math.max(560, innerHeight - 130));
  const svg = canvas(holder, height, "plot");
  scale = scaleFor(holder.clientWidth, height);
  drawStations(svg);
  const layer = clipped(svg, scale.outer, trains.length > MOST_NAMED_TRAINS ? "lines crowded" : "lines");
  for (const train of trains) drawStands(layer, train);
  for (const train of [...trains].sort((a, b) => a.changed - b.changed)) drawTrain(layer, train);
  const hint = writeLabels(shape(svg, "g", { class: "labels" }), trains, scale);
  if (run.invented) shape(svg, "text", { x: 0, y: height - 6, class: "faint" }, "Invented track");
  holder.querySelector("output").textContent = `Drag to zoom, double-click to go back. ${hint}`;
}
