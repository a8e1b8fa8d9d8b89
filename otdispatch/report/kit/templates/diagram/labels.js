// Text in the diagram. Each label has several possible places, and takes the first that no other label covers.

// Overlaps are tested on a grid of squares of this many pixels.
const CELL = 4;
const MOST_NAMED_TRAINS = 110;
const PIXELS_A_MINUTE_FOR_FIGURES = 13;
// With more calls in view than this, the figures wait for a closer zoom.
const VISITS_THAT_CROWD = 250;

const gridCell = ([x, y]) => Math.round(x / CELL) * 10000 + Math.round(y / CELL);

// Points that cover a text about its middle.
function pointsUnderText({ x, y, angle = 0 }, width, size) {
  const [dx, dy] = [Math.cos(angle), Math.sin(angle)], steps = Math.ceil(width / CELL) + 1, points = [];
  for (let step = 0; step <= steps; step++) {
    const along = width * (step / steps - 0.5);
    for (const aside of [-0.33 * size, 0, 0.33 * size]) points.push([x + along * dx - aside * dy, y + along * dy + aside * dx]);
  }
  return points;
}

// Evenly spaced points along the part of a line that lies in a box.
function pointsAlong(points, box) {
  const dots = [];
  points.slice(1).forEach(([x, y], index) => {
    const [x0, y0] = points[index];
    const steps = x < box.left || x0 > box.left + box.width ? 0 : Math.min(Math.ceil(Math.hypot(x - x0, y - y0) / CELL), 3000);
    for (let step = 1; step <= steps; step++) dots.push([x0 + ((x - x0) * step) / steps, y0 + ((y - y0) * step) / steps]);
  });
  return dots.filter((dot) => isInside(dot, box));
}

const isInside = ([x, y], box) => x >= box.left && x <= box.left + box.width && y >= box.top && y <= box.top + box.height;

class Labels {
  constructor(layer, box, lines) {
    Object.assign(this, { layer, box, taken: new Set(), crossedByLines: new Set(lines.flat().map(gridCell)) });
  }

  // With `avoidsLines`, the place that crosses the fewest lines wins.
  write(text, size, places, attributes, avoidsLines = false) {
    const width = textWidth(text, size);
    const choices = places.map((place) => ({ ...place, x: place.x + (place.side ?? 0) * (width / 2 + 2) }))
      .map((place) => ({ ...place, points: pointsUnderText(place, width, size) }));
    if (avoidsLines) {
      for (const choice of choices) choice.crossings = choice.points.filter((point) => this.crossedByLines.has(gridCell(point))).length;
      choices.sort((a, b) => a.crossings - b.crossings);
    }
    const place = choices.find(({ points }) => points.every((point) => isInside(point, this.box) && !this.taken.has(gridCell(point))));
    if (!place) return;
    for (const point of place.points) this.taken.add(gridCell(point));
    const transform = `translate(${place.x.toFixed(1)} ${place.y.toFixed(1)}) rotate(${((place.angle ?? 0) * 180) / Math.PI})`;
    shape(this.layer, "text", { ...attributes, transform, dy: "0.35em" }, text);
  }

  // Write beside a straight part of a line.
  along(text, dots, attributes) {
    const length = textWidth(text, 11), places = [];
    for (let first = 0, last = 0; first < dots.length; first += 4) {
      const [x0, y0] = dots[first];
      for (last = Math.max(first, last); last < dots.length && Math.hypot(dots[last][0] - x0, dots[last][1] - y0) < length;) last++;
      if (last === dots.length) break;
      const [x1, y1] = dots[last], angle = Math.atan2(y1 - y0, x1 - x0);
      for (const aside of [9, -9]) {
        places.push({ x: (x0 + x1) / 2 + aside * Math.sin(angle), y: (y0 + y1) / 2 - aside * Math.cos(angle), angle });
      }
    }
    this.write(text, 11, places, attributes, true);
  }
}

// As on a railway's own graphs, the minute stands in the sharp angle between the train's line and the station's.
function writeMinutes(labels, train, { x, y, named }, view) {
  const write = (time, place, sense, side) => {
    // The flatter the line, the further along it the angle has room.
    const corners = train.actual.flat(), next = side > 0 ? corners.find(([t]) => t > time) : corners.findLast(([t]) => t < time);
    const room = next ? Math.min(26, Math.abs((10 * (x(next[0]) - x(time))) / (y(next[1]) - y(place)))) : 0;
    const places = [{ x: x(time) + side * room, y: y(place) + 6 * sense * side, side }];
    labels.write(twoDigits((time / 60) % 60), 9.5, places, { class: "minute", fill: train.category.colour });
  };
  for (const { arrival, departure, place, senseIn, senseOut } of train.visits) {
    if (departure < view.start || arrival > view.end || !named.some((station) => Math.abs(station.place - place) < 2)) continue;
    if (senseOut) write(departure, place, senseOut, 1);
    if (senseIn && (arrival < departure || !senseOut)) write(arrival, place, senseIn, -1);
  }
}

function writeLengths(labels, train, { x, y }, areOrdered) {
  for (const wait of train.waits.filter((wait) => wait.length && isOrdered(wait) === areOrdered)) {
    const [left, right, level] = [Math.max(x(wait.start), labels.box.left), x(wait.end), y(wait.place)];
    if (right < left || (!areOrdered && right - left < 12)) continue;
    const places = [-wait.sense, wait.sense].flatMap((sense) => [
      { x: (left + Math.min(right, labels.box.left + labels.box.width)) / 2, y: level + 12 * sense },
      { x: right, y: level + 11 * sense, side: 1 }, { x: left, y: level + 11 * sense, side: -1 },
    ]);
    const text = wait.length.replace("about ", "≈").replace("at least ", "≥");
    labels.write(text, 11, places, { class: "length", fill: areOrdered ? "#222" : "#666" }, true);
  }
}

function writeGain(labels, train, dots, colours) {
  const [x, y] = dots.at(-1), places = [];
  for (const rise of [0, 12, 24]) for (const shift of [-9 - rise, 9 + rise]) for (const side of [0, 1, -1]) places.push({ x, y: y + shift, side });
  const style = { class: "gain", fill: train.gain > 0 ? colours.gain : colours.loss };
  labels.write(duration(-train.gain, "+"), 11, places, style, true);
}

// The stations that can be labelled when labels need `gap` metres, the more important first.
function stationsWithRoom(stations, gap) {
  const chosen = [];
  for (const station of [...stations].sort((a, b) => b.priority - a.priority)) {
    if (chosen.every(({ place }) => Math.abs(place - station.place) >= gap)) chosen.push(station);
  }
  return chosen.sort((a, b) => a.place - b.place);
}

// In a crowded view, only the selected train and its partners are labelled. Returns a hint of what zooming in would add.
function writeLabels(layer, diagram) {
  const { scale, view, data } = diagram, inFocus = diagram.withPartners(view.selected), isCrowded = diagram.visible.length > MOST_NAMED_TRAINS;
  const trains = diagram.visible.filter(({ id }) => !isCrowded || inFocus.has(id));
  const lines = trains.flatMap((train) => [...train.actual, ...train.expected].map((piece) => [train, pointsAlong(piece.map(scale.point), scale.box)]))
    .filter(([, dots]) => dots.length);
  const labels = new Labels(layer, scale.outer, lines.map(([, dots]) => dots));
  const visits = trains.flatMap((train) => train.visits).filter(({ arrival, departure }) => departure >= view.start && arrival <= view.end);
  const hasMinutes = scale.x(60) - scale.x(0) >= PIXELS_A_MINUTE_FOR_FIGURES * Math.max(1, visits.length / VISITS_THAT_CROWD);
  const writeNames = (chosen) => {
    for (const [train, dots] of chosen) labels.along(train.id, dots, { class: "name", fill: view.other && !train.changed ? "#777" : "#222" });
  };
  for (const train of trains) writeLengths(labels, train, scale, true);
  writeNames(lines.filter(([{ id }]) => inFocus.has(id)));
  for (const [train, dots] of new Map(lines)) if (view.other && train.changed && train.gain) writeGain(labels, train, dots, data.colours);
  for (const train of hasMinutes ? trains : []) writeMinutes(labels, train, scale, view);
  for (const train of trains) writeLengths(labels, train, scale, false);
  writeNames(lines.filter(([{ id }]) => !inFocus.has(id)).sort(([a], [b]) => b.changed - a.changed));
  return isCrowded ? "Zoom in for the trains' names." : hasMinutes ? "" : "Zoom in for minute figures.";
}
