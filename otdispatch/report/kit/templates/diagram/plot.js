// Draw the diagram's axes and lines, and the strip that shows the whole run.

const STATION_LABEL_HEIGHT = 14;
const WAIT_OUTLINE = "#6b5900";
const closureStyle = ({ loss }) => ({ fill: loss, "fill-opacity": 0.12, stroke: loss, "stroke-width": 0.7, "stroke-dasharray": "2 3" });

// Converts between times and places and pixels. `outer` is the frame, and `named` the stations with room for a label.
function scaleFor(view, width, height) {
  const { start, end, top, bottom } = view, pad = 16;
  const left = Math.max(150, ...view.corridor.stations.map(({ name }) => textWidth(name, 12) + 66));
  const outer = { left, top: 20, width: Math.max(100, width - left - 14), height: height - 40 };
  const box = { ...outer, top: outer.top + pad, height: outer.height - 2 * pad };
  const x = (time) => left + 8 + ((time - start) / (end - start)) * (box.width - 16);
  const y = (place) => box.top + ((place - top) / (bottom - top)) * box.height;
  const time = (at) => start + ((at - left - 8) / (box.width - 16)) * (end - start);
  const place = (at) => top + ((at - box.top) / box.height) * (bottom - top);
  const named = stationsWithRoom(view.stations, ((bottom - top) * STATION_LABEL_HEIGHT) / box.height);
  return { outer, named, box: { ...box, top: box.top - 1, height: box.height + 2 }, x, y, time, place, point: ([t, p]) => [x(t), y(p)] };
}

function drawTimeGrid(svg, { view, scale }, top, bottom, labelLevels) {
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

function drawAxes(svg, diagram) {
  const { view, scale: { outer, y, named }, data } = diagram, [x1, x2] = [outer.left, outer.left + outer.width];
  for (const [first, last] of view.corridor.single) {
    const [top, bottom] = [first, last].map((place) => clamp(y(place), outer.top, outer.top + outer.height));
    shape(svg, "rect", { x: x1, y: top, width: outer.width, height: bottom - top, fill: data.colours.single, class: "single" });
    shape(svg, "rect", { x: x1 - 4, y: top, width: 3, height: bottom - top });
  }
  drawTimeGrid(svg, diagram, outer.top, outer.top + outer.height, [outer.top - 6, outer.top + outer.height + 14]);
  for (const station of view.stations) {
    const kind = station.is_major && named.includes(station) ? "grid strong" : "grid";
    shape(svg, "line", { x1, x2, y1: y(station.place), y2: y(station.place), class: kind });
  }
  const right = { "text-anchor": "end", dy: "0.35em" };
  shape(svg, "text", { x: x1 - 14, y: outer.top + 3, ...right, class: "faint" }, "km");
  for (const { name, place, km, is_major } of named) {
    shape(svg, "text", { x: x1 - 56, y: y(place), ...right, class: is_major ? "station major" : "station" }, name);
    shape(svg, "text", { x: x1 - 10, y: y(place), ...right, class: "km faint" }, km.toFixed(1));
  }
  shape(svg, "rect", { x: x1, y: outer.top, width: outer.width, height: outer.height, class: "frame" });
}

// The closures in view, each with its box in pixels. One in a station is a strip along the station's line.
function closureBoxes({ view, scale: { x, y, outer }, data }) {
  const edge = (time) => clamp(x(time), outer.left, outer.left + outer.width);
  return data.closures.flatMap((closure) => {
    const ends = [closure.station, closure.to || closure.station].map((code) => view.corridor.stations.find((own) => own.code === code));
    const [left, right] = [edge(closure.start), edge(closure.until ?? Infinity)];
    if (!ends.every(Boolean) || left >= right) return [];
    const [top, bottom] = ends.map(({ place }) => y(place)).sort((a, b) => a - b), margin = closure.to ? 0 : 4;
    return [{ closure, box: { x: left, y: top - margin, width: right - left, height: bottom - top + 2 * margin } }];
  });
}

// A wait without a length is an order for which the train did not stand, and is drawn as a dot.
function drawWaits(layer, { view, scale, data: { colours } }, train) {
  for (const wait of train.waits.filter(({ start, end }) => start <= view.end && end >= view.start)) {
    const [left, right, level] = [scale.x(wait.start), scale.x(wait.end), scale.y(wait.place)];
    const fill = wait.kind === "cancelled" ? "white" : isOrdered(wait) ? colours.ordered : colours.other;
    const style = { fill, stroke: isOrdered(wait) || !wait.length ? WAIT_OUTLINE : "none", "stroke-width": 0.7, class: "stand" };
    const half = isOrdered(wait) ? 5 : 3.5, width = Math.max(3, right - left);
    if (wait.kind === "expected") shape(layer, "path", { d: `M${left} ${level - 7}l7 7l-7 7l-7 -7Z`, ...style, fill: colours.ordered });
    else if (wait.length) shape(layer, "rect", { x: left, y: level - half, width, height: 2 * half, rx: 2, ...style });
    else shape(layer, "circle", { cx: left, cy: level, r: 3.5, ...style });
  }
}

function drawTrain(layer, { view, scale, data }, train) {
  const faded = view.other && !train.changed;
  const group = shape(layer, "g", { class: faded ? "train unchanged" : "train", color: train.category.colour, "data-train": train.id });
  const drawLine = (pieces, className, more) => {
    const d = pieces.filter((piece) => view.overlaps(piece)).map((piece) => pathThrough(piece.map(scale.point))).join("");
    if (d) shape(group, "path", { d, class: className, ...more });
  };
  const drawDeadlock = ({ deadlock }, opacity) => {
    if (!deadlock) return;
    const [x, y] = scale.point([deadlock.time, deadlock.place]);
    shape(group, "path", { d: `M${x - 6} ${y - 6}l12 12m0 -12l-12 12`, stroke: data.colours.loss, "stroke-width": 2.5, opacity, class: "deadlock" });
  };
  if (view.stairways) {
    const stairs = train.stairs.filter(([start, end]) => start < view.end && end > view.start);
    const d = stairs.map(([start, end, first, last]) => `M${scale.x(start)} ${scale.y(first)}H${scale.x(end)}V${scale.y(last)}H${scale.x(start)}Z`);
    shape(group, "path", { d: d.join(""), class: "stairs" });
  }
  if (view.planned) drawLine(train.planned, "planned");
  if (view.other && train.other) {
    const areas = train.other.actual.flatMap((theirs, index) => {
      const ours = train.actual[index];
      return ours?.at(-1)[1] === theirs.at(-1)[1] ? [pathThrough([...ours, ...[...theirs].reverse()].map(scale.point))] : [];
    });
    if (!faded && !view.stairways) shape(group, "path", { d: areas.join(""), class: "between" });
    drawLine(train.other.actual, "other");
    drawDeadlock(train.other, 0.7);
  }
  drawLine(train.expected, "expected");
  drawLine(train.actual, "actual", { "stroke-dasharray": train.category.dash });
  drawDeadlock(train, 1);
}

// Returns a hint of what zooming in would add.
function drawPlot(svg, diagram) {
  const { scale: { outer, x }, visible, data } = diagram;
  drawAxes(svg, diagram);
  if (data.now != null) {
    const left = clamp(x(data.now), outer.left, outer.left + outer.width);
    shape(svg, "rect", { x: left, y: outer.top, width: outer.left + outer.width - left, height: outer.height, class: "future" });
  }
  const layer = clipped(svg, outer, visible.length > MOST_NAMED_TRAINS ? "lines crowded" : "lines");
  for (const { box } of closureBoxes(diagram)) shape(layer, "rect", { ...box, ...closureStyle(data.colours), class: "closure" });
  // Waits lie behind all lines, so that the train that goes by stays in sight.
  for (const train of visible) drawWaits(layer, diagram, train);
  for (const train of [...visible].sort((a, b) => a.changed - b.changed)) drawTrain(layer, diagram, train);
  if (data.now != null) shape(layer, "line", { x1: x(data.now), x2: x(data.now), y1: outer.top, y2: outer.top + outer.height, class: "now" });
  if (data.invented) shape(svg, "text", { x: 8, y: outer.top + outer.height + 14, class: "faint" }, "Invented track");
  return writeLabels(shape(svg, "g", { class: "labels" }), diagram);
}

// How many trains are on the corridor through the run, with the orders to wait and the times in view.
function drawOverview(svg, { view, scale, data, trains }) {
  const { left, width } = scale.outer, [first, last] = data.span, column = 3;
  const x = (time) => left + clamp((time - first) / (last - first || 1), 0, 1) * width, counts = new Array(Math.ceil(width / column)).fill(0);
  clearPicture(svg, 28);
  for (const piece of trains.flatMap((train) => train.actual)) {
    for (let n = Math.floor((x(piece[0][0]) - left) / column); n < (x(piece.at(-1)[0]) - left) / column; n++) counts[n]++;
  }
  const most = Math.max(1, ...counts), outline = counts.map((count, n) => [left + column * n, 26 - (24 * count) / most]);
  shape(svg, "path", { d: pathThrough([[left, 26], ...outline, [left + width, 26]]), fill: "#dedede" });
  const orders = new Set(trains.flatMap((train) => train.waits.filter(isOrdered)).map(({ start }) => Math.round(x(start))));
  shape(svg, "path", { d: [...orders].map((at) => `M${at} 20h2v6h-2Z`).join(""), fill: "#b89400" });
  for (const time of ticks(first, last, ((last - first) * 70) / width).filter((time) => x(time) < left + width - 36)) {
    shape(svg, "text", { x: x(time) + 2, y: 11, class: "faint", "font-size": 10 }, clock(time % DAY));
  }
  shape(svg, "text", { x: left - 10, y: 18, "text-anchor": "end", class: "faint" }, "Whole run");
  shape(svg, "rect", { x: x(view.start), y: 0.5, width: Math.max(2, x(view.end) - x(view.start)), height: 26, class: "selection" });
}
