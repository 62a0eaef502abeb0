// Tabs, and zooming the map.
(() => {
  "use strict";
  document.body.classList.add("scripted");

  function showTab(group, position) {
    for (const node of document.querySelectorAll(`[data-group="${group}"]`)) {
      const { tab, panel } = node.dataset;
      if (tab !== undefined) node.setAttribute("aria-pressed", tab === position);
      else node.hidden = panel !== position;
    }
  }

  const firstTabs = new Map();
  for (const button of document.querySelectorAll("[data-tab]")) {
    const { group, tab } = button.dataset;
    button.addEventListener("click", () => showTab(group, tab));
    // Of a comparison the last result is shown first, as the first is only its baseline.
    if (group === "run" || !firstTabs.has(group)) firstTabs.set(group, tab);
  }
  firstTabs.forEach((tab, group) => showTab(group, tab));

  for (const map of document.querySelectorAll(".map")) {
    const svg = map.querySelector("svg");
    const box = svg.viewBox.baseVal;
    const { width, height } = box;
    const moveTo = (x, y) => {
      box.x = Math.max(0, Math.min(x, width - box.width));
      box.y = Math.max(0, Math.min(y, height - box.height));
    };
    for (const button of map.querySelectorAll("[data-scale]")) {
      button.addEventListener("click", () => {
        const share = Math.max(1 / 256, Math.min(1, box.width / width / button.dataset.scale));
        const [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
        box.width = width * share;
        box.height = height * share;
        moveTo(x - box.width / 2, y - box.height / 2);
        svg.style.setProperty("--shrink", share);
      });
    }
    svg.addEventListener("pointermove", (event) => {
      const scale = box.width / svg.clientWidth;
      if (event.buttons) moveTo(box.x - event.movementX * scale, box.y - event.movementY * scale);
    });
  }
})();
