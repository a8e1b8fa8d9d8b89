// The form for orders. An order can be given only once its preview has been shown.

const ORDER_FIELDS = {
  hold: ["train", "station", "until"],
  release: ["train"],
  precede: ["first", "train", "station", "track"],
  track: ["train", "station", "track"],
  close: ["station", "to", "track", "until"],
  open: ["station", "to", "track"],
  threshold: ["threshold", "station"],
  cancel: ["number"],
};
// What it means to leave a field open, for the orders that allow it.
const ANY_STATION = { hold: "The first that is possible", precede: "The first that is possible", threshold: "All stations" };
const ANY_TRACK = { precede: "Any that suits", close: "All tracks", open: "All tracks" };
// What desk/forecast.py assumes of an order with no end.
const ASSUMED_END = { hold: ", if it is released after standing for 5 minutes", close: ", if it is opened after 30 minutes" };

const openChoice = (text) => (text ? [["", text]] : []);

function setChoices(select, choices, chosen = select.value) {
  if (select.dataset.choices !== JSON.stringify(choices)) select.replaceChildren(...choices.map(([value, text]) => new Option(text, value)));
  select.dataset.choices = JSON.stringify(choices);
  select.selectedIndex = Math.max(0, choices.findIndex(([value]) => value === chosen));
}

// Its event "preview" tells that `preview` has changed. That is null unless one is shown.
class OrderForm extends EventTarget {
  preview = null;
  // These count what has been said and the changes to the form, so that a late answer about an earlier order is dropped.
  #edition = 0;
  #changes = 0;

  // A preview holds only for the moment at which it is made, so `pause` is awaited first.
  constructor(form, pause) {
    super();
    Object.assign(this, { form, pause, fields: form.elements, answer: byId("answer"), give: byId("give") });
    form.addEventListener("input", () => this.#changed());
    form.addEventListener("submit", (event) => { event.preventDefault(); this.#showPreview(); });
    this.give.addEventListener("click", () => this.#giveOrder());
    this.#changed();
  }

  offerTrains(ids) {
    syncChildren(byId("order-trains"), ids, (id) => id, (id) => new Option("", id));
  }

  // A choice that the order does not offer is left at its first.
  async fill({ station = "", to = "", track = "", ...values }) {
    for (const [name, value] of Object.entries({ until: "", ...values })) this.fields[name].value = value;
    await this.#changed({ station, to, track });
  }

  async propose(order) {
    await this.fill(order);
    this.form.scrollIntoView({ block: "nearest" });
    await this.#showPreview();
  }

  // Each list offers what suits the fields above it.
  async #changed(wanted = {}) {
    const { kind, station, to, track } = this.fields, shown = ORDER_FIELDS[kind.value], isOfPlace = shown.includes("to");
    this.#say("");
    const change = ++this.#changes;
    for (const name of new Set(Object.values(ORDER_FIELDS).flat())) this.fields[name].parentElement.hidden = !shown.includes(name);
    const stations = await this.#stationsToOffer();
    if (change !== this.#changes) return;
    const nameOf = (code) => stations.find((own) => own.code === code)?.name;
    setChoices(station, [...openChoice(ANY_STATION[kind.value]), ...stations.map(({ code, name }) => [code, name])], wanted.station);
    const { neighbours = [], tracks = [] } = stations.find(({ code }) => code === station.value) ?? {};
    setChoices(to, [["", "In the station"], ...neighbours.map((code) => [code, `On the line to ${nameOf(code)}`])], wanted.to);
    const isLine = isOfPlace && to.value, query = new URLSearchParams({ station: station.value, to: to.value });
    const names = isLine ? (await askDesk(`api/tracks?${query}`).catch(() => ({ tracks: [] }))).tracks : tracks;
    if (change !== this.#changes) return;
    const described = (name) => (isLine && names.length > 1 ? `${name}, towards ${nameOf(name % 2 ? to.value : station.value)}` : name);
    setChoices(track, [...openChoice(ANY_TRACK[kind.value]), ...names.map((name) => [name, described(name)])], wanted.track);
  }

  async #stationsToOffer() {
    const { kind, train } = this.fields, isOfTrain = ORDER_FIELDS[kind.value].includes("train");
    if (isOfTrain && ![...byId("order-trains").options].some(({ value }) => value === train.value)) return [];
    const path = isOfTrain ? `api/train?${new URLSearchParams({ id: train.value })}` : "api/stations";
    const { stations } = await askDesk(path).catch(() => ({ stations: [] }));
    return stations.filter(({ tracks }) => tracks.length > 1 || !["track", "threshold"].includes(kind.value));
  }

  async #showPreview() {
    await this.pause();
    const kind = this.fields.kind.value, valueOf = (field) => (field.type === "number" ? Number(field.value) : field.value);
    const given = ORDER_FIELDS[kind].filter((name) => this.fields[name].value).map((name) => [name, valueOf(this.fields[name])]);
    const preview = await this.#send("api/preview", { kind, ...Object.fromEntries(given) }, "Simulating with and without it…");
    if (!preview) return;
    const { order, gain, trains } = preview, effect = `is expected to ${gain < 0 ? "cost" : "save"} ${duration(Math.abs(gain))} of delay in all`;
    const assumption = (order.until === undefined && ASSUMED_END[kind]) || "";
    this.#say(`To ${order.text} ${trains.length ? effect : "is expected to change no train's delay"}${assumption}.`, "", preview);
    if (!trains.length) return;
    const table = element(element(this.answer, "div", { className: "rows" }), "table");
    const addRow = (tag, texts, gainClass = "") => {
      const row = element(table, "tr");
      texts.forEach((textContent, n) => element(row, tag, { textContent, className: n ? `number ${n === 3 ? gainClass : ""}` : "" }));
    };
    addRow("th", ["Delay at exit", "Without", "With", "Gain"]);
    for (const { train, gain, delay_without, delay_with } of trains) {
      addRow("td", [train, duration(delay_without), duration(delay_with), duration(gain, "+")], gain > 0 ? "gains" : "loses");
    }
  }

  async #giveOrder() {
    const { text, ...order } = this.preview.order, answer = await this.#send("api/orders", order, "Giving the order…");
    if (answer) this.#say(`${answer.text}.`);
  }

  // Returns nothing if it is refused, or if the form has been changed meanwhile.
  async #send(path, order, meanwhile) {
    this.#say(meanwhile);
    const edition = this.#edition;
    try {
      const answer = await askDesk(path, order);
      return edition === this.#edition ? answer : null;
    } catch (error) {
      if (edition === this.#edition) this.#say(error instanceof Refusal ? error.message : "The desk does not answer.", "refused");
      return null;
    }
  }

  #say(textContent, className = "", preview = null) {
    this.#edition++;
    this.answer.replaceChildren();
    if (textContent) element(this.answer, "p", { textContent, className });
    this.give.disabled = !preview;
    this.preview = preview;
    this.dispatchEvent(new Event("preview"));
  }
}
