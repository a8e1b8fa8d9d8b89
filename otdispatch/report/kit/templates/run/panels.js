// The pictures that go with the diagram: station tracks, delays and changes in delay.

const TRACK_ROW = 13;

function drawOccupation(svg, diagram) {
  const { view, scale, data, visible: trains } = diagram, inFocus = diagram.withPartners(view.selected), senses = new Map();
  for (const use of diagram.trains.filter((train) => inFocus.has(train.id) || view.passesFilters(train)).flatMap((train) => train.uses)) {
    senses.set(use.track, (senses.get(use.track) ?? new Set()).add(use.senseIn || use.sense).add(use.sense));
  }
  const arrows = (track) => [[1, "↓"], [-1, "↑"]].filter(([sense]) => senses.get(track).has(sense)).map(([, arrow]) => arrow).join("");
  const stations = [...new Map(view.stations.map((station) => [station.code, station])).values()].map((station) =>
    [station, [...senses.keys()].filter((track) => data.tracks[track][0] === station.code).sort((a, b) => a - b)
      .sort((a, b) => senses.get(a).size === 1 && senses.get(b).size === 1 ? arrows(b).localeCompare(arrows(a)) : 0)])
    .filter(([, tracks]) => tracks.length);
  const top = 24, bottom = top + stations.reduce((sum, [, tracks]) => sum + tracks.length * TRACK_ROW + 4, 0);
  const { left, width } = scale.outer, levels = new Map();
  clearPicture(svg, stations.length ? bottom + 20 : 0);
  shape(svg, "text", { x: left, y: 16, class: "major" }, "Station tracks, from entering a track's route to leaving it");
  let level = top;
  stations.forEach(([station, tracks], number) => {
    const height = tracks.length * TRACK_ROW + 4;
    shape(svg, "rect", { x: 0, y: level, width: left + width, height, fill: number % 2 ? "white" : "#f7f7f7" });
    shape(svg, "text", { x: left - 56, y: level + 12, "text-anchor": "end", class: "station" }, station.name);
    tracks.forEach((track, row) => {
      levels.set(track, level + 2 + row * TRACK_ROW);
      const style = { x: left - 10, y: levels.get(track) + 10, "text-anchor": "end", "font-size": 10.5, class: "track" };
      shape(svg, "text", style, `${data.tracks[track][1]} ${arrows(track)}`);
    });
    level += height;
  });
  drawTimeGrid(svg, diagram, top, bottom, [bottom + 14]);
  shape(svg, "rect", { x: left, y: top, width, height: bottom - top, class: "frame" });
  const layer = clipped(svg, { left, top, width, height: bottom - top }, "lines");
  const starts = new Map([...levels.keys()].map((track) => [track, []]));
  for (const { track, start } of trains.flatMap((train) => train.uses)) starts.get(track)?.push(start);
  for (const train of trains) {
    const group = shape(layer, "g", { class: "train use", color: train.category.colour, "data-train": train.id });
    for (const use of train.uses.filter(({ track, start, end }) => levels.has(track) && start < view.end && end > view.start)) {
      const x = scale.x(use.start), y = levels.get(use.track) + 1, length = Math.max(1.5, scale.x(use.end) - x);
      const tip = `${train.id}, track ${data.tracks[use.track][1]}: ${clock(use.start, true)} to ${clock(use.end, true)}`;
      shape(group, "rect", { x, y, width: length, height: TRACK_ROW - 2, "data-tip": tip });
      for (const wait of train.waits.filter((s) => s.length && s.place === use.place && s.start < use.end && s.end > use.start)) {
        const style = `fill: ${isOrdered(wait) ? data.colours.ordered : data.colours.other}; fill-opacity: 1`;
        const wide = scale.x(wait.end) - scale.x(wait.start);
        shape(group, "rect", { x: scale.x(wait.start), y: y + 1, width: wide, height: TRACK_ROW - 4, style, "data-tip": wait.story.join("\n") });
      }
      // A name begins in its bar, or else after it, if the next train on the track leaves room.
      const name = textWidth(train.id, 9), from = name < length ? Math.max(x, left) + 2 : x + length + 2;
      if (starts.get(use.track).every((start) => start <= use.start || scale.x(start) > from + name)) {
        shape(group, "text", { x: from, y: y + 9, "data-tip": tip }, train.id);
      }
    }
  }
}

// An axis of minutes that takes in these seconds, from one pixel to another. `drawTick` draws each tick.
function minuteAxis(values, from, to, drawTick) {
  const [low, high] = values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [-30, 60]);
  const at = (seconds) => from + ((seconds - low) / (high - low)) * (to - from);
  for (const tick of ticks(low, high, Math.max(60, (high - low) / 10))) drawTick(at(tick), tick / 60, tick ? "grid" : "midnight");
  return at;
}

// Each train's name stands at the end of its line, or else along it. Where room is short, the latest trains are named.
function nameDelayLines(svg, box, lines, inFocus) {
  const highest = ({ points }) => Math.min(...points.map(([, y]) => y));
  const inBox = lines.map((line) => ({ ...line, points: line.points.filter((point) => isInside(point, box)) })).filter(({ points }) => points.length);
  const chosen = inBox.sort((a, b) => inFocus.has(b.train.id) - inFocus.has(a.train.id) || highest(a) - highest(b)).slice(0, MOST_NAMED_TRAINS);
  const page = { ...box, left: 50, width: svg.clientWidth - 50 };
  const labels = new Labels(shape(svg, "g", { class: "labels" }), page, chosen.map(({ points }) => pointsAlong(points, box)));
  for (const { train, points } of chosen) {
    const [x, y] = points.at(-1), side = x < points[0][0] ? -1 : 1;
    const along = [...points].reverse().flatMap(([x, y]) => [{ x, y: y - 8 }, { x, y: y + 8 }]);
    labels.write(train.id, 11, [{ x: x + 3 * side, y, side }, ...along], { class: "name", fill: train.category.colour }, true);
  }
}

function drawDelays(svg, diagram) {
  const { view, visible: trains } = diagram, roomForNames = 75;
  const left = 50 + roomForNames, right = clearPicture(svg, 440) - roomForNames, [top, bottom] = [14, 320];
  const x = (place) => left + ((place - view.top) / (view.bottom - view.top)) * (right - left);
  const timed = trains.map((train) => [train, train.visits.filter(({ delay }) => delay !== null)]).filter(([, visits]) => visits.length);
  const y = minuteAxis(timed.flatMap(([, visits]) => visits.map(({ delay }) => delay)), bottom, top, (at, minutes, kind) => {
    shape(svg, "line", { x1: left - roomForNames, x2: right, y1: at, y2: at, class: kind });
    shape(svg, "text", { x: left - roomForNames - 4, y: at + 4, "text-anchor": "end" }, `${minutes} min`);
  });
  for (const { name, place } of stationsWithRoom(view.stations, ((view.bottom - view.top) * 20) / (right - left))) {
    shape(svg, "line", { x1: x(place), x2: x(place), y1: top, y2: bottom, class: "grid" });
    shape(svg, "text", { transform: `translate(${x(place) + 3} ${bottom + 14}) rotate(-45)`, "text-anchor": "end" }, name);
  }
  const box = { left: left - 4, top: top - 12, width: right - left + 8, height: bottom - top + 20 }, layer = clipped(svg, box, "lines");
  const lines = timed.map(([train, visits]) => ({ train, points: visits.map(({ place, delay }) => [x(place), y(delay)]) }));
  for (const { train, points } of lines) {
    const group = shape(layer, "g", { class: "train", color: train.category.colour, "data-train": train.id, "data-tip": train.id });
    shape(group, "path", { d: pathThrough(points), "stroke-width": 1.3 });
    shape(group, "circle", { cx: points.at(-1)[0], cy: points.at(-1)[1], r: 2.5, fill: "currentColor" });
  }
  nameDelayLines(svg, box, lines, diagram.withPartners(view.selected));
}

function drawChanges(svg, run) {
  const groups = run.categories.map((category, number) => [category, run.trains.filter((t) => t.category === number && t.change !== null)])
    .filter(([, trains]) => trains.length);
  const bottom = 44 * groups.length + 6, width = clearPicture(svg, bottom + 22);
  const left = Math.max(...groups.map(([{ name }]) => textWidth(name, 12))) + 24;
  const changes = groups.flatMap(([, trains]) => trains.map(({ change }) => change));
  const x = minuteAxis(changes, left, width - 30, (at, minutes, kind) => {
    shape(svg, "line", { x1: at, x2: at, y1: 0, y2: bottom, class: kind });
    shape(svg, "text", { x: at, y: bottom + 15, "text-anchor": "middle" }, `${minutes} min`);
  });
  groups.forEach(([{ name, colour }, trains], row) => {
    const mean = trains.reduce((sum, { change }) => sum + change, 0) / trains.length, y = 6 + 44 * row;
    shape(svg, "text", { x: left - 14, y: y + 21, "text-anchor": "end" }, name);
    const bar = { x: Math.min(x(0), x(mean)), y, width: Math.abs(x(mean) - x(0)), height: 34, fill: colour, opacity: 0.35 };
    shape(svg, "rect", { ...bar, "data-tip": `${name}: mean ${duration(mean, "+")}` });
    trains.forEach(({ id, change }, n) => shape(svg, "circle", {
      cx: x(change), cy: y + 4 + (26 * (n + 0.5)) / trains.length, r: 3, fill: colour, "data-tip": `${id}: ${duration(change, "+")}`,
    }));
  });
}
