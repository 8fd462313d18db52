// Small comforts on top of forms and links that work without them.
"use strict";

const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const form = byId("form");
let edits = 0; // how many were made, and how many the app has taken in
let kept = 0;
let isLeaving = false;

// Each tab has a draft of its own. Its id is in storage only between pages, so a duplicated tab gets a new one.
const tabKey = `tab ${location.pathname}`;
const tabField = form?.elements.tab;
let hasOwnDraft = false;
let isRedirected = false;
if (tabField) {
  const here = new URL(location);
  const own = here.searchParams.get("tab") ?? sessionStorage.getItem(tabKey);
  const shown = form.elements.from.value;
  sessionStorage.removeItem(tabKey);
  hasOwnDraft = Boolean(own) && (here.searchParams.get("from") ?? own) === own;
  if (hasOwnDraft) {
    tabField.value = own;
    isRedirected = shown !== own && Boolean(shown || tabField.dataset.withDrafts.split(" ").includes(own));
    if (isRedirected) {
      here.searchParams.set("tab", own);
      location.replace(here);
    } else {
      tidyAddress();
    }
  }
}

function tidyAddress() {
  const here = new URL(location);
  if (!here.searchParams.has("tab") && !here.searchParams.has("from")) return;
  ["tab", "from"].forEach((name) => here.searchParams.delete(name));
  history.replaceState(null, "", here);
}

function reveal(element) {
  for (let fold = element.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}

// On a phone, each row of a table that does not fit becomes a card.
function stackIfTooWide(table) {
  table.classList.remove("stacks");
  if (table.offsetWidth <= table.parentElement.clientWidth) return;
  const labels = all("th", table).map((heading) => heading.textContent);
  all("td", table).forEach((cell) => (cell.dataset.label = labels[cell.cellIndex]));
  table.classList.add("stacks");
}

// Each error of the answer also stands at its field.
function showAnswer() {
  const answer = byId("answer");
  if (!answer || !form) return;
  all(".fault", form).forEach((fault) => (fault.textContent = ""));
  all("[aria-invalid]", form).forEach((field) => field.removeAttribute("aria-invalid"));
  for (const item of document.querySelector("[data-stale]") ? [] : all("[data-field]", answer)) {
    const field = byId(item.dataset.field);
    if (!field) continue;
    byId(`${field.id}-fault`).textContent = item.querySelector("span").textContent;
    if (field.matches("input, select")) field.setAttribute("aria-invalid", "true");
    reveal(field);
  }
  all(".scroll > table", answer).forEach(stackIfTooWide);
  const headline = answer.querySelector("[data-headline]")?.textContent ?? "";
  if (byId("strip").textContent !== headline) byId("strip").textContent = headline;
  const inputs = answer.querySelector("[data-inputs]");
  for (const select of inputs ? all("#f-uncertain select") : []) {
    if (select === document.activeElement) continue;
    const labels = JSON.parse(inputs.dataset.inputs);
    all("option", select).forEach((option) => option.value && !option.selected && option.remove());
    Object.keys(labels).forEach((path) => path !== select.value && select.add(new Option(labels[path], path)));
  }
}

function isTyped(field) {
  if (field.matches("select")) return field.selectedIndex !== (field.querySelector("[selected]")?.index ?? 0);
  if (field.type === "checkbox") return field.checked !== field.defaultChecked;
  return field.value.replaceAll("\n", "") !== field.defaultValue.replaceAll("\n", "");
}

const typedFields = () => (form ? all("input[id], select, textarea", form).filter(isTyped) : []);

function trouble(message) {
  byId("trouble").textContent = message;
  byId("trouble").hidden = !message;
}

form?.addEventListener("input", ({ target }) => {
  edits += 1;
  isLeaving = false;
  hasOwnDraft = true;
  tidyAddress();
  if (target.matches("[data-variants]")) {
    const variants = all(":scope > [data-variant]", target.closest(".variants"));
    variants.forEach((variant) => (variant.hidden = variant.dataset.variant !== target.value));
  }
  for (const follower of all("[data-follows]")) {
    if (follower.dataset.follows === target.id && target.value.trim()) follower.textContent = target.value;
  }
});

document.addEventListener("click", ({ target }) => {
  if (target.closest("[data-print]")) print();
  const field = byId(target.closest("[data-field] a")?.parentElement.dataset.field);
  if (field) setTimeout(() => field.focus());
});

document.addEventListener("change", async ({ target }) => {
  if (!target.dataset.uploads || !target.files.length) return;
  const body = new FormData();
  body.append("file", target.files[0]);
  const response = await fetch("/files/upload", { method: "POST", body });
  const text = await response.text();
  if (!response.ok) return trouble(text);
  const list = byId(target.dataset.uploads);
  list.add(new Option(text, text, false, true));
  list.dispatchEvent(new Event("input", { bubbles: true }));
});

document.addEventListener("keydown", (event) => {
  const isSave = event.key === "s" && (event.ctrlKey || event.metaKey);
  const own = event.target.dataset.enter ?? event.target.closest("[data-choice]")?.dataset.choice;
  const button = byId(isSave ? "save" : event.key === "Enter" ? own : "");
  if (button) {
    event.preventDefault();
    button.click();
  }
});

document.addEventListener("htmx:beforeRequest", (event) => {
  if (!form?.contains(event.detail.elt)) return;
  if (isLeaving) return event.preventDefault(); // it would undo what the button has just done
  event.detail.xhr.edits = edits;
  if (edits !== kept) byId("answer")?.classList.add("outdated");
});

// A new form takes the old one's place all round the field that is in use, which stays as it is.
function patch(old, fresh) {
  const focus = document.activeElement.closest("[id]");
  if (!focus || !old.contains(focus)) return old.isEqualNode(fresh) || old.replaceWith(fresh);
  const mine = [...old.children].find((child) => child.contains(focus));
  const target = fresh.querySelector(`#${CSS.escape(focus.id)}`);
  const twin = [...fresh.children].find((child) => child.contains(target));
  if (!mine || mine.tagName !== twin?.tagName) return;
  const others = [...fresh.children];
  [...old.children].forEach((child) => child === mine || child.remove());
  mine.before(...others.slice(0, others.indexOf(twin)));
  mine.after(...others.slice(others.indexOf(twin) + 1));
  patch(mine, twin);
}

function askAgainIfPending() {
  if (document.querySelector("[data-pending]")) setTimeout(() => htmx.trigger("[data-rebuilds]", "again"), 200);
}

// What comes back for older input must not replace what is on the page.
let folds = [];
document.addEventListener("htmx:beforeSwap", ({ detail }) => {
  const asker = detail.requestConfig.elt;
  const isOvertaken = asker.matches("[data-rebuilds]")
    ? detail.xhr.edits !== edits
    : !asker.isConnected || (asker.matches("[data-job]") && edits !== kept && !form.querySelector("[data-rebuilds]"));
  if (isOvertaken) detail.shouldSwap = false;
  folds = all("details[id][open]").map((fold) => fold.id);
  if (asker.matches("[data-rebuilds]") && detail.shouldSwap) {
    const fresh = new DOMParser().parseFromString(detail.serverResponse, "text/html").getElementById("choices");
    all("details", fresh ?? document).forEach((fold) => (fold.open ||= folds.includes(fold.id)));
    if (fresh) patch(byId("choices"), fresh);
  }
});

document.addEventListener("htmx:afterSwap", () => {
  folds.forEach((id) => byId(id) && (byId(id).open = true));
  showAnswer();
});

document.addEventListener("htmx:afterRequest", ({ detail: { xhr } }) => {
  if (xhr.status === 0) {
    if (!isLeaving) trouble("The app does not answer, so nothing new is kept. Start it again, then change any field.");
  } else if (xhr.status >= 400) {
    trouble(xhr.responseText);
  } else if (xhr.edits !== undefined) {
    kept = xhr.edits;
    trouble("");
    if (kept === edits) byId("answer")?.classList.remove("outdated");
    askAgainIfPending();
  }
});

// A button or a tab reloads the page, which should stay as it was: scrolled, unfolded and focused.
document.addEventListener("submit", (event) => {
  const needs = all("input, select", event.submitter?.closest("[data-choice]") ?? document.head);
  if (!needs.every((field) => field.reportValidity())) event.preventDefault();
  if (event.defaultPrevented) return;
  isLeaving = true;
  hasOwnDraft ||= event.target === form;
  if (event.target === form) kept = edits;
});

addEventListener("beforeunload", (event) => {
  if (edits === kept) return;
  const body = new URLSearchParams(new FormData(form)).toString();
  const request = { method: "POST", body, keepalive: true, headers: { "HX-Request": "true" } };
  if (body.length < 60000 && byId("trouble").hidden) fetch(form.getAttribute("action"), request).catch(() => {});
  else event.preventDefault(); // the browser asks before it leaves
});

addEventListener("pagehide", () => {
  if (tabField && hasOwnDraft) sessionStorage.setItem(tabKey, tabField.value);
  if (isRedirected) return;
  const folds = all("details[id][open]").map((fold) => fold.id);
  // A reload may overtake the last keystrokes on their way to the app.
  const typed = edits === kept ? [] : typedFields().map(({ id, value, checked }) => ({ id, value, checked }));
  const place = { path: location.pathname, top: scrollY, focus: document.activeElement?.id, folds, typed };
  sessionStorage.setItem("place", JSON.stringify(place));
});

addEventListener("resize", () => all("#answer .scroll > table").forEach(stackIfTooWide));
addEventListener("toggle", ({ target }) => all(":scope.table > .scroll > table", target).forEach(stackIfTooWide), true);
addEventListener("beforeprint", () => all("#answer details").forEach((fold) => (fold.open = true)));
addEventListener("pageshow", (event) => event.persisted && location.reload());

const before = JSON.parse(sessionStorage.getItem("place") ?? "{}");
const wanted = byId(location.hash.slice(1));
if (form && !isRedirected && before.path === location.pathname) {
  before.folds.forEach((id) => byId(id) && (byId(id).open = true));
  before.typed.forEach((field) => Object.assign(byId(field.id) ?? {}, field));
  if (!wanted || wanted.id === "answer") scrollTo(0, before.top);
  byId(before.focus)?.focus({ preventScroll: true });
}
showAnswer();

addEventListener("load", () => {
  askAgainIfPending();
  if (wanted?.matches(".item") && !wanted.contains(document.activeElement)) wanted.querySelector("input, select").focus();
  if (!byId("answer")) document.querySelector("[aria-invalid]")?.focus();
  // Quick fingers may have been here before this script.
  typedFields().forEach((field) => field.dispatchEvent(new Event("input", { bubbles: true })));
});
