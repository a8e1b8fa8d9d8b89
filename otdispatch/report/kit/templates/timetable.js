// A timetable's page: the diagram with a ring at each conflict, and the train names in the tables.

const plan = JSON.parse(document.getElementById("plan").textContent);
const itineraryOf = new Map(plan.trains.map(({ id, itinerary }) => [id, itinerary]));

function drawConflicts({ plot, scale, view }) {
  const layer = clipped(plot, scale.outer, "conflicts");
  for (const { train, time, position, isOverlap } of plan.conflicts) {
    const stretch = stretchesOn(view.corridor, { itinerary: itineraryOf.get(train) }).find((own) => liesOn(own, position));
    if (!stretch) continue;
    const [cx, cy] = scale.point([time, interpolate(stretch, position)]), stroke = isOverlap ? plan.colours.loss : "#E69F00";
    shape(layer, "circle", { cx, cy, r: 8, fill: "none", stroke, "stroke-width": 2.5, class: "conflict" });
  }
}

if (plan.corridors.length) {
  const diagram = new TimeDistanceDiagram(document.querySelector('[data-drawing="diagram"]'), plan);
  diagram.addEventListener("draw", () => drawConflicts(diagram));
  drawConflicts(diagram);
  addEventListener("click", ({ target }) => {
    if (!target.matches("td button")) return;
    diagram.find(target.textContent, { time: Number(target.dataset.time), station: target.dataset.station });
    diagram.holder.scrollIntoView();
  });
}
document.body.dataset.ready = "";
