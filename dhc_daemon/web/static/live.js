// Keeps the page current. It fetches itself and changes only what differs, so focus and half-typed input stay.
"use strict";

const live = (() => {
  const PERIOD_MS = 2000;
  const PATIENCE_MS = 6000;
  const root = document.getElementById("live");
  const banner = document.getElementById("lost");
  let title = document.title, version = "", failures = 0, timer, turn = 0;

  const key = (node) => node.id || (node.nodeName === "OPTION" && `option ${node.value}`) || "";

  function update(old, fresh) {
    if (old.nodeType !== Node.ELEMENT_NODE) {
      if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
      return;
    }
    if (old.hasAttribute("data-keep")) return;
    const drawn = old.hasAttribute("data-figure");
    for (const name of old.getAttributeNames()) {
      if (!drawn && name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (!(drawn && name === "class") && old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    if (!drawn) updateChildren(old, fresh);
  }

  // A node that stays is never moved, since moving it would take its focus.
  function updateChildren(old, fresh) {
    const left = [...old.childNodes];
    for (const child of [...fresh.childNodes]) {
      const matches = (node) => node.nodeName === child.nodeName && key(node) === key(child)
        && !node.dataset?.figure === !child.dataset?.figure;
      const place = key(child) ? left.findIndex(matches) : left.length && matches(left[0]) ? 0 : -1;
      if (place < 0) {
        old.insertBefore(child, left[0] ?? null);
      } else {
        left.splice(0, place).forEach(remove);
        update(left.shift(), child);
      }
    }
    left.forEach(remove);
  }

  function remove(node) {
    if (node.nodeType === Node.ELEMENT_NODE) charts.release(node);
    node.remove();
  }

  function showContact() {
    const { fault, asOf } = root.dataset;
    const lost = failures > 1;
    const cause = lost ? "No contact with the daemon; trying again." : fault && `Nothing reaches the plant. ${fault}.`;
    const text = cause && `▲ ${cause} ${asOf && `What you see is from ${asOf}.`}`;
    if (banner.textContent !== text) banner.textContent = text;
    banner.hidden = !cause;
    document.body.classList.toggle("lost", lost);
    document.title = lost ? `NO CONTACT · ${title}` : title;
  }

  async function fetchPage() {
    const headers = { ...authorization(), ...(version && { "If-None-Match": version }) };
    const response = await fetch(".", { headers, cache: "no-store", signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.status === 304) return null;
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (!page.getElementById("live")) throw new Error(`the answer was ${response.status}, and not the page`);
    return { page, tag: response.headers.get("ETag") };
  }

  async function refresh() {
    clearTimeout(timer);
    const mine = ++turn;
    const fetched = await fetchPage().catch(() => undefined);
    if (mine !== turn) return;
    timer = setTimeout(refresh, PERIOD_MS);
    failures = fetched === undefined ? failures + 1 : 0;
    if (fetched) {
      const fresh = fetched.page.getElementById("live");
      if (fresh.dataset.edition !== root.dataset.edition) return location.reload();
      update(root, fresh);
      [title, version] = [fetched.page.title, fetched.tag];
      charts.drawAll();
    }
    showContact();
  }

  function authorization(token = sessionStorage.getItem("token")) {
    return /^[!-~]+$/.test(token ?? "") ? { Authorization: `Bearer ${token}` } : {};
  }

  // A link may carry the token after #token=, which browsers do not send. It is taken out of the address at once.
  function takeTokenFromAddress() {
    const token = /^#token=(.+)/.exec(location.hash)?.[1];
    if (token) {
      history.replaceState(null, "", location.pathname);
      sessionStorage.setItem("token", token);
    }
    refresh();
  }

  addEventListener("hashchange", takeTokenFromAddress);
  document.addEventListener("visibilitychange", refresh);
  takeTokenFromAddress();
  showContact();
  return { refresh, authorization };
})();
