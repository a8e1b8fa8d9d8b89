// The pictures that go with the diagram: the whole run in small, station tracks, delays and changes in delay.

const ROW = 13;

// How many trains are on the corridor through the run, with the orders to wait and the stretch in view.
function drawOverview() {
  const svg = drawing("diagram").querySelector(".overview"), { left, width } = scale.outer, [first, last] = run.span;
  const x = (time) => left + clamp((time - first) / (last - first), 0, 1) * width, counts = new Array(Math.ceil(width / 3)).fill(0);
  svg.replaceChildren();
  svg.setAttribute("width", drawing("diagram").clientWidth);
  for (const piece of view.trains.flatMap((train) => train.actual)) {
    for (let n = Math.floor((x(piece[0][0]) - left) / 3); n < (x(piece.at(-1)[0]) - left) / 3; n++) counts[n]++;
  }
  const most = Math.max(1, ...counts), outline = counts.map((count, n) => [left + 3 * n, 26 - (24 * count) / most]);
  shape(svg, "path", { d: trace([[left, 26], ...outline, [left + width, 26]]), fill: "#dedede" });
  for (const stand of view.trains.flatMap((train) => train.stands.filter(isOrdered))) {
    shape(svg, "rect", { x: x(stand.start), y: 20, width: 2, height: 6, fill: "#b89400" });
  }
  for (const time of ticks(first, last, ((last - first) * 70) / width).filter((time) => x(time) < left + width - 36)) {
    shape(svg, "text", { x: x(time) + 2, y: 11, class: "faint", "font-size": 10 }, clock(time % DAY));
  }
  shape(svg, "text", { x: left - 10, y: 18, "text-anchor": "end", class: "faint" }, "Whole run");
  shape(svg, "rect", { x: x(view.start), y: 0.5, width: Math.max(2, x(view.end) - x(view.start)), height: 26, class: "selection" });
}

function drawOccupation(trains) {
  const senses = new Map();
  for (const use of view.trains.filter(isChosen).flatMap((train) => train.uses)) {
    senses.set(use.track, (senses.get(use.track) ?? new Set()).add(use.senseIn || use.sense).add(use.sense));
  }
  const arrows = (track) => [[1, "↓"], [-1, "↑"]].filter(([sense]) => senses.get(track).has(sense)).map(([, arrow]) => arrow).join("");
  const stations = [...new Map(marksInView().map((mark) => [mark.code, mark])).values()].map((mark) =>
    [mark, [...senses.keys()].filter((track) => run.tracks[track][0] === mark.code).sort((a, b) => a - b)
      .sort((a, b) => senses.get(a).size === 1 && senses.get(b).size === 1 ? arrows(b).localeCompare(arrows(a)) : 0)])
    .filter(([, tracks]) => tracks.length);
  const top = 24, bottom = top + stations.reduce((sum, [, tracks]) => sum + tracks.length * ROW + 4, 0);
  const svg = canvas(drawing("occupation"), stations.length ? bottom + 20 : 0, "plot"), { left, width } = scale.outer, levels = new Map();
  shape(svg, "text", { x: left, y: 16, class: "major" }, "Station tracks, from entering a track's route to leaving it");
  let level = top;
  stations.forEach(([mark, tracks], number) => {
    const height = tracks.length * ROW + 4;
    shape(svg, "rect", { x: 0, y: level, width: left + width, height, fill: number % 2 ? "white" : "#f7f7f7" });
    shape(svg, "text", { x: left - 56, y: level + 12, "text-anchor": "end", class: "station" }, mark.name);
    tracks.forEach((track, row) => {
      levels.set(track, level + 2 + row * ROW);
      const style = { x: left - 10, y: levels.get(track) + 10, "text-anchor": "end", "font-size": 10.5, class: "track" };
      shape(svg, "text", style, `${run.tracks[track][1]} ${arrows(track)}`);
    });
    level += height;
  });
  drawTimeGrid(svg, top, bottom, [bottom + 14]);
  shape(svg, "rect", { x: left, y: top, width, height: bottom - top, class: "frame" });
  const layer = clipped(svg, { left, top, width, height: bottom - top }, "lines");
  const starts = new Map([...levels.keys()].map((track) => [track, []]));
  for (const { track, start } of trains.flatMap((train) => train.uses)) starts.get(track)?.push(start);
  for (const train of trains) {
    const group = shape(layer, "g", { class: "train use", color: train.style.colour, "data-train": train.id });
    for (const use of train.uses.filter(({ track, start, end }) => levels.has(track) && start < view.end && end > view.start)) {
      const x = scale.x(use.start), y = levels.get(use.track) + 1, length = Math.max(1.5, scale.x(use.end) - x);
      const tip = `${train.id}, track ${run.tracks[use.track][1]}: ${clock(use.start, true)} to ${clock(use.end, true)}`;
      shape(group, "rect", { x, y, width: length, height: ROW - 2, "data-tip": tip });
      for (const stand of train.stands.filter((s) => s.length && s.place === use.place && s.start < use.end && s.end > use.start)) {
        const style = `fill: ${isOrdered(stand) ? run.colours.ordered : run.colours.other}; fill-opacity: 1`;
        const wide = scale.x(stand.end) - scale.x(stand.start);
        shape(group, "rect", { x: scale.x(stand.start), y: y + 1, width: wide, height: ROW - 4, style, "data-tip": stand.story.join("\n") });
      }
      // A name begins in its bar, or else after it, if the next train on the track leaves room.
      const name = textWidth(train.id, 9), from = name < length ? Math.max(x, left) + 2 : x + length + 2;
      if (starts.get(use.track).every((start) => start <= use.start || scale.x(start) > from + name)) {
        shape(group, "text", { x: from, y: y + 9, "data-tip": tip }, train.id);
      }
    }
  }
}

// An axis of minutes that takes in these seconds, from one pixel to another. `mark` draws each tick.
function minuteAxis(values, from, to, mark) {
  const [low, high] = values.reduce(([low, high], value) => [Math.min(low, value), Math.max(high, value)], [-30, 60]);
  const at = (seconds) => from + ((seconds - low) / (high - low)) * (to - from);
  for (const tick of ticks(low, high, Math.max(60, (high - low) / 10))) mark(at(tick), tick / 60, tick ? "grid" : "midnight");
  return at;
}

function drawDelays(trains) {
  if (!drawing("delays")) return;
  const svg = canvas(drawing("delays"), 440), left = 110, right = drawing("delays").clientWidth - 20, [top, bottom] = [14, 320];
  const x = (place) => left + ((place - view.top) / (view.bottom - view.top)) * (right - left);
  const timed = trains.map((train) => [train, train.visits.filter(({ delay }) => delay !== null)]).filter(([, visits]) => visits.length);
  const y = minuteAxis(timed.flatMap(([, visits]) => visits.map(({ delay }) => delay)), bottom, top, (at, minutes, kind) => {
    shape(svg, "line", { x1: left, x2: right, y1: at, y2: at, class: kind });
    shape(svg, "text", { x: left - 8, y: at + 4, "text-anchor": "end" }, `${minutes} min`);
  });
  for (const { name, place } of labelled(marksInView(), ((view.bottom - view.top) * 20) / (right - left))) {
    shape(svg, "line", { x1: x(place), x2: x(place), y1: top, y2: bottom, class: "grid" });
    shape(svg, "text", { transform: `translate(${x(place) + 3} ${bottom + 14}) rotate(-45)`, "text-anchor": "end" }, name);
  }
  const layer = clipped(svg, { left: left - 4, top: top - 4, width: right - left + 8, height: bottom - top + 8 }, "lines");
  for (const [train, visits] of timed) {
    const group = shape(layer, "g", { class: "train", color: train.style.colour, "data-train": train.id, "data-tip": train.id });
    const points = visits.map(({ place, delay }) => [x(place), y(delay)]);
    shape(group, "path", { d: trace(points), "stroke-width": 1.3 });
    shape(group, "circle", { cx: points.at(-1)[0], cy: points.at(-1)[1], r: 2.5, fill: "currentColor" });
  }
}

function drawChanges() {
  if (!drawing("changes")) return;
  const groups = run.categories.map((style, number) => [style, run.trains.filter((t) => t.category === number && t.change !== null)])
    .filter(([, trains]) => trains.length);
  const bottom = 44 * groups.length + 6, svg = canvas(drawing("changes"), bottom + 22);
  const left = Math.max(...groups.map(([{ name }]) => textWidth(name, 12))) + 24;
  const changes = groups.flatMap(([, trains]) => trains.map(({ change }) => change));
  const x = minuteAxis(changes, left, drawing("changes").clientWidth - 30, (at, minutes, kind) => {
    shape(svg, "line", { x1: at, x2: at, y1: 0, y2: bottom, class: kind });
    shape(svg, "text", { x: at, y: bottom + 15, "text-anchor": "middle" }, `${minutes} min`);
  });
  groups.forEach(([{ name, colour }, trains], row) => {
    const mean = trains.reduce((sum, { change }) => sum + change, 0) / trains.length, y = 6 + 44 * row;
    shape(svg, "text", { x: left - 14, y: y + 21, "text-anchor": "end" }, name);
    const bar = { x: Math.min(x(0), x(mean)), y, width: Math.abs(x(mean) - x(0)), height: 34, fill: colour, opacity: 0.35 };
    shape(svg, "rect", { ...bar, "data-tip": `${name}: mean ${span(mean, "+")}` });
    trains.forEach(({ id, change }, n) => shape(svg, "circle", {
      cx: x(change), cy: y + 4 + (26 * (n + 0.5)) / trains.length, r: 3, fill: colour, "data-tip": `${id}: ${span(change, "+")}`,
    }));
  });
}
