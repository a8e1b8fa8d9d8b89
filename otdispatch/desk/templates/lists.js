// The lists beside the diagram, and the table of trains.

const LATE_SECONDS = 300;
const byId = (id) => document.getElementById(id);

function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Make an element's children stand for the items. A child whose key stays is kept, and so are a click and the focus on it.
function syncChildren(parent, items, keyOf, make, refresh = () => {}) {
  const known = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  const wanted = new Map(items.map((item) => [keyOf(item), item]));
  for (const [key, child] of known) if (!wanted.has(key)) child.remove();
  [...wanted].forEach(([key, item], index) => {
    const child = known.get(key) ?? make(item);
    child.dataset.key = key;
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
    refresh(child, item);
  });
}

// `actions` are pairs of a button's text and what it does.
function listItem(text, actions = []) {
  const item = document.createElement("li");
  element(item, "span", { textContent: text });
  for (const [textContent, onclick] of actions) element(item, "button", { textContent, onclick });
  return item;
}

// `desk` can `select` a train and `propose` an order.
function showLists(state, desk) {
  const list = (id) => byId(id).querySelector("ul"), timed = ({ clock, action, text }) => `${clock} ${action}: ${text}`;
  const reversal = (train, other, station, reason) => (other && reason !== "feeder"
    ? [[`Let ${train} go first…`, () => desk.propose({ kind: "precede", first: train, train: other, station })]] : []);
  const show = (train) => ["Why?", () => desk.select(train)];
  syncChildren(list("waits"), state.waits, ({ text }) => text, ({ text, train, waits_for: [other], station, reason, can_release }) => listItem(text, [
    show(train),
    ...(can_release ? [["Release…", () => desk.propose({ kind: "release", train })]] : []),
    ...reversal(train, other, station, reason),
  ]));
  syncChildren(list("orders"), state.orders, ({ number, text }) => `${number}. ${text}`, ({ number, text, kind, station, to, track }) => {
    const [label, ending] = kind === "close" ? ["Open…", { kind: "open", station, to, track }] : ["Cancel…", { kind: "cancel", number }];
    return listItem(`${number}. ${text}`, [[label, () => desk.propose(ending)]]);
  });
  byId("orders").hidden = !state.orders.length;
  syncChildren(
    list("expected"), state.expected, ({ train, other, station }) => JSON.stringify([train, other, station]),
    ({ train, other, station, reason }) => listItem("", reversal(train, other, station, reason)),
    (item, { time, text }) => setText(item.firstChild, `about ${clock(time)} ${text}`),
  );
  syncChildren(list("decisions"), [...state.decisions].reverse(), timed, (decision) => listItem(timed(decision)));
}

function showTrains({ trains, waits }, desk) {
  const makeRow = ({ id }) => {
    const row = document.createElement("tr");
    element(element(row, "td"), "button", { textContent: id, onclick: () => desk.select(id) });
    for (const className of ["", "number"]) element(row, "td", { className });
    return row;
  };
  syncChildren(byId("trains").querySelector("tbody"), trains, ({ id }) => id, makeRow, (row, { id, place, delay }) => {
    [place, delay === null ? "" : duration(delay, "+")].forEach((text, n) => setText(row.cells[n + 1], text));
    row.cells[2].classList.toggle("late", delay >= LATE_SECONDS);
    row.classList.toggle("waiting", waits.some(({ train }) => train === id));
    row.classList.toggle("selected", id === desk.selected);
  });
}

// The verdicts on a train, latest first, with the figures behind them. Without a train, the section is hidden.
function showReasons(train) {
  byId("why").hidden = !train;
  if (!train) return;
  setText(byId("why").querySelector("h2"), `Verdicts on ${train.id}`);
  syncChildren(byId("why").querySelector("ul"), [...train.decisions].reverse(), ({ clock, text }) => clock + text, ({ clock, text, figures }) => {
    const item = listItem(`${clock} ${text}`);
    const columns = figures.filter((line) => line.includes("  "));
    if (columns.length) element(item, "pre", { textContent: columns.join("\n") });
    for (const textContent of figures.filter((line) => !columns.includes(line))) element(item, "small", { textContent });
    return item;
  });
}
