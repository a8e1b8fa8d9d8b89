// Put trains on a corridor. A `position` is metres along a train's own itinerary, and a `place` metres down the corridor.
// A `sense` is 1 down the page and -1 up it.

// The parts of a train's itinerary that lie on a corridor, each as pairs of position and place.
const stretchesOn = (corridor, run) => (corridor.stretches[run.itinerary] ?? []).map((flat) => chunks(flat, 2));
const liesOn = (stretch, position) => position >= stretch[0][0] && position <= stretch.at(-1)[0];
const isOrdered = ({ kind }) => kind === "hold" || kind === "wait";

// One run of a train, with places in place of positions. A line that leaves the corridor and returns is in several pieces.
function projectRun(run, corridor) {
  const stretches = stretchesOn(corridor, run);
  const pieces = (flat = []) => stretches
    .map((stretch) => chunks(flat, 2).filter(([, at]) => liesOn(stretch, at)).map(([time, at]) => [time, interpolate(stretch, at)]))
    .filter((piece) => piece.length > 1);
  // A list of one, or of none if the position is off the corridor. The senses in and out differ where a train reverses.
  const located = (position, fields) => stretches.filter((stretch) => liesOn(stretch, position)).slice(0, 1).map((stretch) => {
    const [before, place, after] = [-1, 0, 1].map((step) => interpolate(stretch, position + step));
    const [senseIn, senseOut] = [Math.sign(place - before), Math.sign(after - place)];
    return { ...fields, place, senseIn, senseOut, sense: senseOut || senseIn };
  });
  return {
    actual: pieces(run.actual),
    planned: pieces(run.planned),
    expected: pieces(run.expected),
    senses: new Set(stretches.flatMap((stretch) => stretch.slice(1).map(([, place], n) => Math.sign(place - stretch[n][1])))),
    waits: (run.waits ?? []).flatMap((wait) => located(wait.position, wait)),
    deadlock: run.deadlock && located(run.deadlock.position, run.deadlock)[0],
    visits: chunks(run.visits ?? [], 4).flatMap(([position, arrival, departure, delay]) => located(position, { arrival, departure, delay })),
    uses: chunks(run.uses ?? [], 4).flatMap(([track, start, end, position]) => located(position, { track, start, end })),
    stairs: chunks(run.stairs ?? [], 4).flatMap(([start, end, first, last]) => stretches
      .filter((stretch) => first < stretch.at(-1)[0] && last > stretch[0][0])
      .map((stretch) => [start, end, interpolate(stretch, first), interpolate(stretch, last)])),
  };
}

function projectTrain(train, corridor, categories) {
  const { id, gain, changed = true } = train, other = train.other && projectRun(train.other, corridor);
  return { ...projectRun(train, corridor), id, gain, changed, other, category: categories[train.category] };
}

// What a train has run and is expected to run; failing both, its plan.
function ownPieces({ actual, expected, planned }) {
  return actual.length || expected.length ? [...actual, ...expected] : planned;
}

// The corridor that shows a train best, or undefined if it is on none. In order of weight, it has the `station`, has the
// train at the `time`, and has most of its run. Among equals, the earlier in the list wins.
function bestCorridor(train, corridors, { time, station }) {
  const candidates = corridors.flatMap((corridor) => {
    const pieces = ownPieces(projectRun(train, corridor));
    const metres = pieces.flatMap((piece) => piece.slice(1).map(([, place], n) => Math.abs(place - piece[n][1]))).reduce((a, b) => a + b, 0);
    const hasStation = corridor.stations.some(({ code }) => code === station);
    const hasTime = pieces.some((piece) => piece[0][0] <= time + 1 && time - 1 <= piece.at(-1)[0]);
    return pieces.length ? [{ corridor, fit: 2 * hasStation + hasTime, metres }] : [];
  });
  // Two corridors measure the same line along different tracks, so their lengths differ a little.
  const isBetter = (a, b) => a.fit > b.fit || (a.fit === b.fit && a.metres > 1.02 * b.metres);
  return candidates.reduce((best, candidate) => (isBetter(candidate, best) ? candidate : best), candidates[0])?.corridor;
}
