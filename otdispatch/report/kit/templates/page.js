const figuresDrawn = Promise.all([...document.querySelectorAll(".figure")].map((figure) => {
  const { data, layout } = JSON.parse(figure.nextElementSibling.textContent);
  figure.style.height = `${layout.height ?? 450}px`;
  return Plotly.newPlot(figure, data, layout, {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d"],
    toImageButtonOptions: { format: "svg" },
  });
}));

for (const filters of document.querySelectorAll(".filters")) {
  const rows = [...filters.parentElement.querySelectorAll("tbody tr")].map((element) => {
    const cells = [...element.cells].map((cell) => cell.textContent);
    return { element, cells, text: cells.join("\n").toLowerCase() };
  });
  const button = filters.querySelector("button");
  let most = Number(filters.dataset.most);
  const apply = () => {
    const wanted = filters.querySelector("input").value.trim().toLowerCase();
    const chosen = [...filters.querySelectorAll("select")].filter((select) => select.value);
    let fitting = 0;
    for (const { element, cells, text } of rows) {
      const fits = text.includes(wanted) && chosen.every((select) => cells[select.dataset.column] === select.value);
      fitting += fits;
      element.hidden = !fits || fitting > most;
    }
    filters.querySelector("output").textContent = `${Math.min(fitting, most)} of ${rows.length} rows`;
    Object.assign(button, { hidden: fitting <= most, textContent: `Show all ${fitting}` });
  };
  button.addEventListener("click", () => {
    most = Infinity;
    apply();
  });
  filters.addEventListener("input", apply);
  apply();
}
