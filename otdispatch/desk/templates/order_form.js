// The form for orders. An order can be given only once its preview has been shown.

const ORDER_FIELDS = {
  hold: ["train", "station", "until"],
  release: ["train"],
  precede: ["first", "train", "station"],
  track: ["train", "station", "track"],
  threshold: ["threshold", "station"],
  cancel: ["number"],
};

function setChoices(select, choices) {
  if (select.dataset.choices === JSON.stringify(choices)) return;
  const chosen = select.value;
  select.dataset.choices = JSON.stringify(choices);
  select.replaceChildren(...choices.map(([value, text]) => new Option(text, value, false, value === chosen)));
}

// Its event "preview" tells that `preview` has changed. That is null unless one is shown.
class OrderForm extends EventTarget {
  preview = null;
  // Counts the changes to the form, so that a late answer about an earlier order is not shown.
  #edition = 0;
  #stations = [];

  // A preview holds only for the moment at which it is made, so `pause` is awaited first.
  constructor(form, pause) {
    super();
    Object.assign(this, { form, pause, fields: form.elements, answer: byId("answer"), give: byId("give") });
    form.addEventListener("input", ({ target }) => this.#changed(["kind", "train"].includes(target.name)));
    form.addEventListener("submit", (event) => { event.preventDefault(); this.#showPreview(); });
    this.give.addEventListener("click", () => this.#giveOrder());
    this.#changed(true);
  }

  offerTrains(ids) {
    syncChildren(byId("order-trains"), ids, (id) => id, (id) => new Option("", id));
  }

  // The station stays open if the train cannot be given an order there.
  async fill({ station = "", ...values }) {
    for (const [name, value] of Object.entries({ until: "", ...values })) this.fields[name].value = value;
    await this.#changed(true);
    this.fields.station.selectedIndex = Math.max(0, [...this.fields.station.options].findIndex(({ value }) => value === station));
    await this.#changed(false);
  }

  async propose(order) {
    await this.fill(order);
    this.form.scrollIntoView({ block: "nearest" });
    await this.#showPreview();
  }

  async #changed(needsStations) {
    const { kind, train, station, track } = this.fields, shown = ORDER_FIELDS[kind.value];
    this.#say("");
    for (const name of new Set(Object.values(ORDER_FIELDS).flat())) this.fields[name].parentElement.hidden = !shown.includes(name);
    if (needsStations) {
      const asked = [kind.value, train.value], isOfTrain = shown.includes("train");
      const isKnown = [...byId("order-trains").options].some(({ value }) => value === train.value);
      const path = isOfTrain ? isKnown && `api/train?${new URLSearchParams({ id: train.value })}` : "api/stations";
      const { stations } = path ? await askDesk(path).catch(() => ({ stations: [] })) : { stations: [] };
      if (String(asked) !== String([kind.value, train.value])) return;
      this.#stations = stations;
    }
    const needsTrack = shown.includes("track"), stations = this.#stations.filter(({ tracks }) => !needsTrack || tracks.length > 1);
    const anywhere = needsTrack ? [] : [["", kind.value === "threshold" ? "All stations" : "The first that is possible"]];
    setChoices(station, [...anywhere, ...stations.map(({ code, name }) => [code, name])]);
    setChoices(track, (stations.find(({ code }) => code === station.value)?.tracks ?? []).map((name) => [name, name]));
  }

  async #showPreview() {
    await this.pause();
    const kind = this.fields.kind.value, valueOf = (field) => (field.type === "number" ? Number(field.value) : field.value);
    const given = ORDER_FIELDS[kind].filter((name) => this.fields[name].value).map((name) => [name, valueOf(this.fields[name])]);
    const preview = await this.#send("api/preview", { kind, ...Object.fromEntries(given) }, "Simulating with and without it…");
    if (!preview) return;
    const { order, gain, trains } = preview, effect = `is expected to ${gain < 0 ? "cost" : "save"} ${duration(Math.abs(gain))} of delay in all`;
    const assumption = kind === "hold" && order.until === undefined ? ", if it is released after standing for 5 minutes" : "";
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
