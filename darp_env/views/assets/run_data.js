"use strict";
// The run, as run_page.py wrote it, and the words for its parts.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("run").textContent);

const records = (rows, ...fields) =>
  rows.map((row) => Object.fromEntries(fields.map((field, i) => [field, row[i]])));

const requests = records(
  run.requests, "id", "call", "pickup", "pickupEarliest", "pickupLatest",
  "delivery", "deliveryEarliest", "deliveryLatest",
);
const spans = run.spans.map((rows) =>
  records(rows, "activity", "start", "end", "origin", "destination", "request", "stop"));
const waits = records(run.waits, "location", "start", "end", "latest");
const delays = records(run.delays, "vehicle", "request", "stop", "location", "latest", "time");

const holds = (span, time) => span.start <= time && time < span.end;
const spanAt = (vehicle, time) => spans[vehicle].find((span) => holds(span, time));

function clock(minutes) {
  const whole = Math.floor(minutes + 1e-6);
  const pad = (number) => String(number).padStart(2, "0");
  return `${pad(Math.floor(whole / 60))}:${pad(whole % 60)}`;
}

const period = (start, end) => `${clock(start)}–${clock(end)}`;

function amount(minutes) {
  if (minutes > 0 && minutes < 0.05) return "<0.1";
  return minutes.toLocaleString("en", { maximumFractionDigits: minutes >= 100 ? 0 : 1 });
}

function describe(span) {
  const label = run.activities[span.activity].label;
  const place = run.places[span.destination];
  const request = requests[span.request]?.id;
  if (span.origin !== span.destination) return `${label} to ${place}`;
  if (request === undefined) return `${label} at ${place}`;
  return `${span.activity === "SERVICE" ? span.stop : label} of ${request} at ${place}`;
}
