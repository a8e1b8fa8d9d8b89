// Draw each plotly figure from the JSON that follows it, with buttons that save it.

// The page's title, and the section's with what the figure shows.
function figureTitles(figure, layout) {
  const heading = figure.closest("section").querySelector("h2")?.textContent;
  const markup = layout.title?.text ?? [layout.yaxis, layout.xaxis].map((axis) => axis?.title?.text).filter(Boolean).join(" / ");
  const subject = new DOMParser().parseFromString(markup, "text/html").body.textContent;
  return [document.title, [heading, subject].filter(Boolean).join(": ")].filter(Boolean);
}

const figuresDrawn = Promise.all([...document.querySelectorAll(".figure")].map((figure) => {
  const { data, layout } = JSON.parse(figure.nextElementSibling.textContent), titles = figureTitles(figure, layout);
  figure.style.height = `${layout.height ?? 450}px`;
  addSaveButtons(figure.parentElement, async () => {
    const url = await Plotly.toImage(figure, { format: "svg", width: figure.clientWidth, height: figure.clientHeight });
    const text = decodeURIComponent(url.slice(url.indexOf(",") + 1)).replace(NOT_IN_XML, "\ufffd");
    return { titles, parts: [new DOMParser().parseFromString(text, "image/svg+xml").documentElement] };
  });
  return Plotly.newPlot(figure, data, layout, {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d", "toImage"],
  });
}));
