"use strict";
// What moves on the map. Places without coordinates are left out.

function shape(layer, name, attributes) {
  const element = document.createElementNS(byId("map").namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return layer.appendChild(element);
}

function emptied(id) {
  byId(id).replaceChildren();
  return byId(id);
}

function count(name, number) {
  const counter = byId(`count-${name}`);
  if (counter) counter.textContent = number;
}

function position(span, time) {
  const [from, to] = [run.points[span.origin], run.points[span.destination]];
  if (!from || !to) return null;
  const progress = (time - span.start) / (span.end - span.start);
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  const heading = (Math.atan2(dy, dx) * 180) / Math.PI;
  return { x: from[0] + progress * dx, y: from[1] + progress * dy, heading, to };
}

function drawVehicles(time, chosen) {
  const [legs, marks] = [emptied("legs"), emptied("vehicles")];
  const doing = spans.map((_, vehicle) => spanAt(vehicle, time));
  doing.forEach((span, vehicle) => {
    const at = span && position(span, time);
    if (!at) return;
    const { colour, outline } = run.activities[span.activity];
    if (span.origin !== span.destination) {
      shape(legs, "path", { d: `M${at.x},${at.y}L${at.to}`, stroke: colour });
    }
    const transform = `translate(${at.x} ${at.y}) rotate(${at.heading})`;
    const mark = shape(marks, "polygon", { points: outline.join(" "), fill: colour, transform });
    shape(mark, "title", {}).textContent = `${run.vehicles[vehicle]}: ${describe(span)}`;
    if (chosen.includes(vehicle)) {
      shape(marks, "circle", { cx: at.x, cy: at.y, r: 14, fill: "none", "stroke-width": 2 });
    }
  });
  for (const name in run.activities) {
    count(name, doing.filter((span) => span?.activity === name).length);
  }
}

function drawWaits(time) {
  const layer = emptied("waits");
  const urgency = ({ latest }) =>
    latest < time ? "OVERDUE" : latest - time <= run.soon ? "SOON" : "LATER";
  layer.setAttribute("transform", `translate(${run.beside})`);
  const waiting = waits.filter((wait) => holds(wait, time));
  for (const [name, { colour, outline }] of Object.entries(run.urgencies)) {
    const points = waiting.filter((w) => urgency(w) === name).map((w) => run.points[w.location]);
    const marks = points.filter(Boolean).map(([x, y]) =>
      `M${outline.map(([dx, dy]) => [x + dx, y + dy]).join(" ")}Z`);
    shape(layer, "path", { d: marks.join(""), fill: colour });
    count(name, points.length);
  }
}

function drawTrip(request) {
  const layer = emptied("chosen-trip");
  const [from, to] = [run.points[request.pickup], run.points[request.delivery]];
  if (from) shape(layer, "rect", { x: from[0] - 16, y: from[1] - 16, width: 32, height: 32 });
  if (from && to) shape(layer, "path", { d: `M${from}L${to}`, "stroke-dasharray": "5 4" });
}
