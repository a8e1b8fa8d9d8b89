// What is in view, and the trains as they lie on the chosen corridor.

const run = JSON.parse(document.getElementById("run").textContent);
const view = {
  corridor: null, trains: [], start: 0, end: 1, top: 0, bottom: 1, direction: 0, hidden: new Set(),
  planned: !run.labels, other: !!run.labels, stairways: run.stairways, found: null,
};
const corridorLength = () => view.corridor.marks.at(-1).place;

// Turn one train's metres along its way into places on the corridor.
function placed(line, corridor) {
  const stretches = (corridor.stretches[line.way] ?? []).map((flat) => rows(flat, 2));
  const lies = (position, stretch) => position >= stretch[0][0] && position <= stretch.at(-1)[0];
  const pieces = (flat = []) => stretches
    .map((stretch) => rows(flat, 2).filter(([, at]) => lies(at, stretch)).map(([time, at]) => [time, between(stretch, at)]))
    .filter((piece) => piece.length > 1);
  // Senses are 1 down the page and -1 up it. They differ where a train reverses.
  const at = (position) => stretches.filter((stretch) => lies(position, stretch)).slice(0, 1).map((stretch) => {
    const [before, place, after] = [-1, 0, 1].map((step) => between(stretch, position + step));
    const [senseIn, senseOut] = [Math.sign(place - before), Math.sign(after - place)];
    return { place, senseIn, senseOut, sense: senseOut || senseIn };
  });
  return {
    actual: pieces(line.actual),
    planned: pieces(line.planned),
    stuck: line.stuck,
    senses: new Set(stretches.flatMap((stretch) => stretch.slice(1).map(([, place], n) => Math.sign(place - stretch[n][1])))),
    stands: line.stands.flatMap(([start, end, position, kind, length, story]) =>
      at(position).map((where) => ({ ...where, start, end, kind, length, story }))),
    visits: rows(line.visits ?? [], 4).flatMap(([position, arrival, departure, delay]) =>
      at(position).map((where) => ({ ...where, arrival, departure, delay }))),
    uses: rows(line.uses ?? [], 4).flatMap(([track, start, end, position]) =>
      at(position).map((where) => ({ ...where, track, start, end }))),
    stairs: rows(line.stairs ?? [], 4).flatMap(([start, end, first, last]) => stretches
      .filter((stretch) => first < stretch.at(-1)[0] && last > stretch[0][0])
      .map((stretch) => [start, end, between(stretch, first), between(stretch, last)])),
  };
}

function chooseCorridor(corridor) {
  view.corridor = corridor;
  view.trains = run.trains.filter((train) => corridor.stretches[train.way]).map((train) => ({
    ...placed(train, corridor), id: train.id, gain: train.gain, changed: train.changed, style: run.categories[train.category],
    other: train.other && placed(train.other, corridor),
  }));
  showTime(...corridor.opening);
  showPlaces(0, corridorLength());
}

function showTime(start, end) {
  const [first, last] = [Math.min(run.span[0], view.corridor.opening[0]), Math.max(run.span[1], view.corridor.opening[1])];
  const length = clamp(end - start, 120, Math.max(120, last - first));
  view.start = clamp(start, first, Math.max(first, last - length));
  view.end = view.start + length;
}

function showPlaces(top, bottom) {
  const length = clamp(bottom - top, Math.min(500, corridorLength()), corridorLength());
  view.top = clamp(top, 0, corridorLength() - length);
  view.bottom = view.top + length;
}

const isInView = (piece) => piece[0][0] < view.end && piece.at(-1)[0] > view.start;
const isChosen = (train) => !view.hidden.has(train.style) && (!view.direction || train.senses.has(view.direction));
const marksInView = () => view.corridor.marks.filter(({ place }) => place >= view.top - 1 && place <= view.bottom + 1);

function trainsInView() {
  return view.trains.filter((train) => isChosen(train)
    && [...train.actual, ...(view.planned ? train.planned : []), ...(view.other && train.other?.actual || [])].some(isInView));
}

// The stations that can be labelled when labels need `gap` metres, the more important first.
function labelled(marks, gap) {
  const chosen = [];
  for (const mark of [...marks].sort((a, b) => b.claim - a.claim)) {
    if (chosen.every(({ place }) => Math.abs(place - mark.place) >= gap)) chosen.push(mark);
  }
  return chosen.sort((a, b) => a.place - b.place);
}
