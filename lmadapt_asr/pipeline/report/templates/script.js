// The alignments: searched, sorted, and drawn a page at a time. Words only ever become text nodes.
"use strict";

const PAGE = 40;
const byId = (id) => document.getElementById(id);
const { names, rows } = JSON.parse(byId("data").textContent);
const utterances = rows.map(([id, speaker, systems]) => {
  const sides = systems.map(([operations, reference, hypothesis]) => ({
    operations,
    reference,
    hypothesis,
    errors: operations.replaceAll("C", "").length,
  }));
  return { id, speaker, sides };
});
let compared = Math.min(1, names.length - 1);
let matches = [];

const inView = () => (compared ? [0, compared] : [0]);
const tidy = (words) => words.split(" ").filter(Boolean).join(" ");
const change = ({ sides }) => sides[compared].errors - sides[0].errors;
const isChanged = ({ sides }) => tidy(sides[0].hypothesis) !== tidy(sides[compared].hypothesis);
const ORDERS = {
  better: (a, b) => change(a) - change(b),
  worse: (a, b) => change(b) - change(a),
  errors: (a, b) => b.sides[compared].errors - a.sides[compared].errors,
  given: () => 0,
};

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  for (const child of children) node.append(child);
  return node;
}

function searchable(utterance) {
  const { id, speaker, sides } = utterance;
  const texts = [id, speaker, sides[0].reference, ...inView().map((i) => sides[i].hypothesis)];
  sides[compared].searchable ??= texts.map((text) => ` ${tidy(text)} `).join("\n").toLowerCase();
  return sides[compared].searchable;
}

// Each column is a reference word and every system's step at it. An insertion has its own.
function columnsOf(utterance) {
  const queues = inView().map((index) => {
    const { operations, reference, hypothesis } = utterance.sides[index];
    const [truths, guesses] = [reference.split(" "), hypothesis.split(" ")];
    return [...operations].map((kind, at) => ({ kind, truth: truths[at], guess: guesses[at] })).reverse();
  });
  const columns = [];
  while (queues.some((queue) => queue.length)) {
    const inserts = (queue) => queue.at(-1)?.kind === "I";
    const inserting = queues.some(inserts);
    const steps = queues.map((queue) => (!inserting || inserts(queue) ? queue.pop() : undefined));
    columns.push({ truth: steps.find(Boolean).truth, steps });
  }
  return columns;
}

function draw(utterance, query) {
  const cell = (word, kind) => {
    const found = query && word && ` ${word.toLowerCase()} `.includes(query);
    return element("span", `${kind}${found ? " found" : ""}`, word);
  };
  const labels = ["reference", ...inView().map((index) => names[index])];
  const lines = element("div", "lines", element("div", "note", ...labels.map((x) => element("span", "", x))));
  for (const { truth, steps } of columnsOf(utterance)) {
    const cells = steps.map((step, at) => {
      const fixed = at && step?.kind === "C" && steps[0]?.kind !== "C";
      return cell(step?.kind === "D" ? "–" : (step?.guess ?? ""), fixed ? "F" : (step?.kind ?? ""));
    });
    lines.append(element("div", "", cell(truth, ""), ...cells));
  }
  const tone = ["good", "", "bad"][Math.sign(change(utterance)) + 1];
  const errors = inView().map((index) => utterance.sides[index].errors).join(" → ");
  const heading = element(
    "p",
    "note",
    element("b", "id", utterance.id),
    element("span", "", `speaker ${utterance.speaker}`),
    element("span", tone, `errors: ${errors}`),
  );
  return element("article", "", heading, lines);
}

function showMore() {
  const query = byId("search").value.toLowerCase();
  const shown = byId("rows").childElementCount;
  byId("rows").append(...matches.slice(shown, shown + PAGE).map((each) => draw(each, query)));
  byId("more").hidden = shown + PAGE >= matches.length;
}

function refresh() {
  const query = byId("search").value.toLowerCase();
  const changedOnly = byId("changed")?.checked;
  matches = utterances
    .filter((each) => (!changedOnly || isChanged(each)) && (!query || searchable(each).includes(query)))
    .sort(ORDERS[byId("order").value]);
  const [some, all] = [matches, utterances].map((list) => list.length.toLocaleString("en"));
  byId("matches").textContent = `${some} of ${all} utterances`;
  byId("rows").replaceChildren();
  showMore();
}

// A spreadsheet takes a cell that starts with one of these for a formula, even in quotes.
function csvCell(value) {
  if (typeof value === "number") return value;
  return `"${value.replace(/^(?=\s*[=+\-@＝＋－＠])/, "'").replaceAll('"', '""')}"`;
}

function exportCsv() {
  const heading = ["id", "speaker", "reference", ...names.flatMap((x) => [x, `${x} errors`])];
  const table = matches.map(({ id, speaker, sides }) => [
    id,
    speaker,
    tidy(sides[0].reference),
    ...sides.flatMap((side) => [tidy(side.hypothesis), side.errors]),
  ]);
  const text = [heading, ...table].map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
  const link = element("a", "");
  link.href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  link.download = "alignments.csv";
  link.click();
}

function chooseSystem() {
  compared = Number(byId("system")?.value ?? compared);
  for (const part of document.querySelectorAll("[data-system]")) {
    part.hidden = Number(part.dataset.system) !== compared;
  }
  refresh();
}

for (const id of ["search", "changed"]) byId(id)?.addEventListener("input", refresh);
byId("order").addEventListener("change", refresh);
byId("system")?.addEventListener("change", chooseSystem);
byId("more").addEventListener("click", showMore);
byId("export").addEventListener("click", exportCsv);
document.addEventListener("click", ({ target }) => {
  if (target.dataset.find === undefined) return;
  byId("search").value = ` ${target.dataset.find} `;
  refresh();
});
chooseSystem();
