"use strict";
// The account of one late request. Users' text goes into the page only as text nodes.

const LEAD = 30; // minutes before the pickup window from which a vehicle's doings are listed

function element(name, className, ...children) {
  const made = document.createElement(name);
  made.className = className;
  made.append(...children);
  return made;
}

function facts(request, late) {
  const rows = [["Call", request.call > 0 ? clock(request.call) : "known in advance"]];
  for (const [end, label] of [["pickup", "Pickup"], ["delivery", "Delivery"]]) {
    const window = period(request[`${end}Earliest`], request[`${end}Latest`]);
    const parts = [run.places[request[end]], element("br", ""), `window ${window}`];
    const delay = late.find(({ stop }) => stop === end);
    if (delay) {
      const minutes = element("b", "", `${amount(delay.time - delay.latest)} min late`);
      parts.push(`, began ${clock(delay.time)}, `, minutes);
    }
    rows.push([label, ...parts]);
  }
  const { vehicle, latest } = late[0];
  const span = spanAt(vehicle, latest);
  const doing = span ? describe(span) : "off duty";
  rows.push(["Vehicle", `${run.vehicles[vehicle]}; at ${clock(latest)}: ${doing}`]);
  const items = rows.map(([label, ...parts]) => [element("dt", "", label), element("dd", "", ...parts)]);
  return element("dl", "", ...items.flat());
}

// From the call, or shortly before the window, to the last late stop.
function doings(request, vehicle, late) {
  const deadlines = late.map(({ latest }) => latest);
  const from = Math.min(Math.max(request.call, request.pickupEarliest - LEAD), ...deadlines);
  const until = Math.max(...late.map(({ time }) => time));
  const shown = spans[vehicle].filter((span) => span.end > from && span.start <= until);
  const rows = shown.map((span) => {
    const closed = deadlines.some((latest) => holds(span, latest));
    const cells = [element("td", "", period(span.start, span.end)), element("td", "label", describe(span))];
    return element("tr", closed ? "chosen" : "", ...cells);
  });
  return [element("h3", "", `What ${run.vehicles[vehicle]} did`), element("table", "", ...rows)];
}

function tellStory(request, late, vehicles) {
  const key = "Shaded: what it was doing when a window closed." + (run.points
    ? " On the map, the square is the pickup and the ring is the vehicle." : "");
  byId("story").replaceChildren(
    element("h3", "", `Request ${request.id}`),
    facts(request, late),
    ...vehicles.flatMap((v) => doings(request, v, late.filter(({ vehicle }) => vehicle === v))),
    element("p", "note", key),
  );
  byId("story").scrollTop = 0;
}
