"use strict";

// Make `old` like `fresh`. Nodes that did not change stay, and so do scrolling, selections and open sections.
function update(old, fresh, isPartial) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE || old.nodeName === "svg") return old.replaceWith(fresh);
  const isReaders = (name) => name === "open";
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && !isReaders(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value && !isReaders(name)) old.setAttribute(name, value);
  }
  const unused = new Set(old.childNodes);
  const alike = new Map();
  const kindOf = (node) => `${node.nodeName} ${node.id ?? ""}`;
  for (const node of [...unused].reverse()) {
    if (!alike.has(kindOf(node))) alike.set(kindOf(node), []);
    alike.get(kindOf(node)).push(node);
  }
  const pairs = [...fresh.childNodes].map((node) => [alike.get(kindOf(node))?.pop(), node]);
  for (const [match] of pairs) unused.delete(match);
  for (const node of unused) {
    // While the run is under way, old sections and cards hold the places of those still to come.
    if (isPartial && node.id && node.matches("section, article")) node.classList.add("outdated");
    else node.remove();
  }
  let next = old.firstChild;
  for (const [match, node] of pairs) {
    while (unused.has(next)) next = next.nextSibling;
    if (match && match === next) next = next.nextSibling;
    else if (match && match.nodeType === Node.ELEMENT_NODE) old.insertBefore(match, next);
    else {
      match?.remove();
      old.insertBefore(node, next);
      continue;
    }
    update(match, node, isPartial);
  }
}

function show(html) {
  const page = new DOMParser().parseFromString(html, "text/html");
  const fresh = page.getElementById("live");
  update(document.getElementById("live"), fresh, fresh.hasAttribute("data-working"));
  document.title = page.title;
}

// The server holds each request until the page differs from the version that it names.
async function follow() {
  let version = '""';
  for (;;) {
    // A browser has only a few connections to one server, so a hidden tab holds none.
    while (document.hidden) {
      await new Promise((wake) => document.addEventListener("visibilitychange", wake, { once: true }));
    }
    try {
      const headers = { "If-None-Match": version, Prefer: "wait=20" };
      const reply = await fetch("/", { headers, cache: "no-store" });
      if (reply.status === 200) show(await reply.text());
      else if (reply.status !== 304) throw new Error(reply.statusText);
      version = reply.headers.get("ETag");
      document.body.classList.remove("gone");
    } catch {
      document.body.classList.add("gone");
      version = '""';
      await new Promise((wake) => setTimeout(wake, 1000));
    }
  }
}

follow();
