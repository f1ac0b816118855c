"use strict";
// The map of the rejected calls, for the whole day or for the period that the reader chose.

function drawRejections({ radius, circles }, period) {
  const within = (counts) => (period < 0 ? counts.reduce((a, b) => a + b) : counts[period]);
  // All periods share one scale, so that they can be compared.
  const largest = ([, , counts]) => (period < 0 ? within(counts) : Math.max(...counts));
  const most = Math.max(1, ...circles.map(largest));
  const layer = emptied("circles");
  for (const [cx, cy, refusals, calls] of circles) {
    const [rejected, all] = [within(refusals), within(calls)];
    if (!rejected) continue;
    const r = Math.max(radius * Math.sqrt(rejected / most), 1);
    const circle = shape(layer, "circle", { cx, cy, r, "fill-opacity": 0.1 + 0.9 * rejected / all });
    shape(circle, "title", {}).textContent = `${amount(rejected)} of ${amount(all)} rejected`;
  }
  byId("circle-scale").textContent = `A circle of full size is ${amount(most)} rejected.`;
}

if (byId("rejected")) {
  const counts = JSON.parse(byId("rejected").textContent);
  const buttons = [...byId("periods").children];
  const choosePeriod = (chosen) => {
    for (const button of buttons) button.setAttribute("aria-pressed", button === chosen);
    drawRejections(counts, Number(chosen.value));
  };
  for (const button of buttons) button.addEventListener("click", () => choosePeriod(button));
  choosePeriod(buttons[0]);
}
