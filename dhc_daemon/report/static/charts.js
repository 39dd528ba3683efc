// Draws the Plotly figure in each element's data-figure, and keeps it fitted to its box.
"use strict";

const charts = (() => {
  const drawn = new WeakMap();

  function withColours(figure) {
    const style = getComputedStyle(document.documentElement);
    return JSON.parse(figure, (key, value) => {
      const variable = key.endsWith("color") && /^var\((--[\w-]+)\)$/.exec(value);
      return variable ? style.getPropertyValue(variable[1]).trim() : value;
    });
  }

  async function draw(box) {
    const { data, layout } = withColours(box.dataset.figure);
    const size = { width: box.clientWidth, height: box.clientHeight };
    const wanted = JSON.stringify([data, layout, size]);
    if (!size.width || drawn.get(box) === wanted) return;
    drawn.set(box, wanted);
    await Plotly.react(box, data, { ...layout, ...size }, { displayModeBar: false, showTips: false });
    // With a view box, a printer can scale the drawing to the paper.
    for (const svg of box.querySelectorAll("svg.main-svg")) {
      svg.setAttribute("viewBox", `0 0 ${size.width} ${size.height}`);
    }
  }

  function drawAll() {
    if (matchMedia("print").matches) return;
    document.querySelectorAll("[data-figure]").forEach(draw);
  }

  // Frees the charts in an element that is about to be removed.
  function release(element) {
    for (const box of [element, ...element.querySelectorAll("*")]) {
      if (drawn.has(box)) Plotly.purge(box);
    }
  }

  new ResizeObserver(() => requestAnimationFrame(drawAll)).observe(document.body);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawAll);
  drawAll();
  return { drawAll, release };
})();
