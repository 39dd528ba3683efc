// The forms and buttons. Listeners sit on the document, since the page's parts come and go.
"use strict";

(() => {
  const BUSY_TRIES = 30;
  const LEANS = { cheaper: 0.1, leaner: -0.1 };
  const byId = (id) => document.getElementById(id);
  const busy = new Set();

  function say(answer, text, failed = false) {
    answer.textContent = text && `${failed ? "▲ " : ""}${text[0].toUpperCase()}${text.slice(1)}`;
    answer.classList.toggle("missed", failed);
  }

  // Resolves to the dialog's answer, which is empty if it was cancelled.
  function ask(dialog) {
    dialog.returnValue = "";
    dialog.showModal();
    return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }));
  }

  function unlock() {
    byId("unlock-form").reset();
    say(byId("unlock-form").querySelector("output"), "");
    return ask(byId("unlock-dialog"));
  }

  async function call(route, options) {
    try {
      return await fetch(`api/${route}`, { ...options, signal: AbortSignal.timeout(60_000) });
    } catch {
      throw new Error("the daemon did not answer; see what the page shows once it is back");
    }
  }

  async function post(route, body, accept = "application/json") {
    const headers = { ...live.authorization(), "Content-Type": "application/json", Accept: accept };
    for (let tries = 1; ; tries++) {
      const response = await call(route, { method: "POST", headers, body: JSON.stringify(body) });
      if (response.ok) return response;
      if (response.status !== 429 || tries === BUSY_TRIES) {
        const reply = await response.json().catch(() => ({}));
        throw new Error(reply.error ?? `the daemon answered ${response.status}`);
      }
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
  }

  // Runs one task at a time for each place that answers, and shows there what went wrong.
  async function attempt(answer, task) {
    if (busy.has(answer)) return;
    busy.add(answer);
    try {
      await task();
    } catch (error) {
      say(answer, error.message, true);
    } finally {
      busy.delete(answer);
    }
  }

  function change(answer, question, route, body, done, caveat = "") {
    return attempt(answer, async () => {
      if (byId("lock")?.dataset.access === "locked" && !(await unlock())) return;
      byId("question").textContent = question;
      Object.assign(byId("caveat"), { textContent: caveat && `◆ ${caveat}`, hidden: !caveat });
      if (!(await ask(byId("confirm-dialog")))) return;
      say(answer, "Sending…");
      await post(route, body);
      say(answer, `✓ ${done()}`);
      await live.refresh();
    });
  }

  const given = (fields) => Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== ""));

  // Only the difference between the two levels matters, so a step keeps the higher one at 1.
  function leaning(cost, energy, step) {
    if (!step) return [cost, energy];
    const lean = cost - energy + step;
    return [1 + lean, 1 - lean].map((level) => Number(Math.min(1, Math.max(0, level)).toFixed(3)));
  }

  // Outages of one unit do not add up, so a new one can put units back in service. Times are the plant's, as text.
  function replacing({ unit, count, from, until }) {
    const counts = [...byId("orders").children].map((item) => item.dataset)
      .filter((old) => old.unit === unit && (!until || old.from < until) && (!old.until || old.until > from))
      .map((old) => Number(old.count));
    if (!counts.length) return "";
    return `${unit} has ${Math.max(...counts)} out already in that time. This replaces that number with ${count}, and does not add to it.`;
  }

  const forms = {
    "unlock-form": (form, { token }) => attempt(form.querySelector("output"), async () => {
      const response = await call("state", { headers: live.authorization(token.trim()) });
      const state = await response.json();
      if (state.access !== "unlocked") throw new Error(state.error ?? "that is not the token; try again");
      sessionStorage.setItem("token", token.trim());
      form.reset();
      await live.refresh();
      byId("unlock-dialog").close("yes");
    }),

    "levels-form": (form, typed, action) => {
      const answer = byId("levels-answer");
      if (busy.has(answer)) return;
      const [cost, energy] = leaning(Number(typed.cost), Number(typed.energy), LEANS[action]);
      const body = { reference: [cost, energy] };
      [form.elements.cost.value, form.elements.energy.value] = body.reference;
      if (action === "store") {
        return change(answer, `Store the levels ${cost} for cost and ${energy} for energy?`, "reference", body, () => {
          byId("trial").replaceChildren();
          form.reset();
          return "The levels are stored.";
        });
      }
      return attempt(answer, async () => {
        say(answer, "Planning with these levels…");
        byId("trial").replaceChildren();
        const response = await post("trial", body, "text/html");
        byId("trial").innerHTML = await response.text();
        say(answer, "✓ The trial is below.");
        byId("trade-off").scrollIntoView();
        byId("verdict").scrollIntoView({ block: "nearest" });
      });
    },

    "outage-form": (form, { unit, count, from, until }, action) => {
      const what = form.elements.unit.selectedOptions[0].dataset.most === "1" && count === "1" ? unit : `${count} of ${unit}`;
      const span = `${from ? `from ${from}` : "now"}${until && `, until ${until}`}`.replaceAll("T", " ");
      const body = given({ unit, count: Number(count), from, until });
      if (action === "must_run") {
        return change(byId("outage-answer"), `Keep ${what} running ${span}?`, "must_run", body, () => {
          form.reset();
          return `The must-run of ${what} is stored.`;
        });
      }
      return change(byId("outage-answer"), `Take ${what} out of service ${span}?`, "outage", body, () => {
        form.reset();
        return `The outage of ${what} is stored.`;
      }, replacing({ unit, count, from, until }));
    },
  };

  function clearOutage({ clear: unit, from, until, caveat }) {
    const question = from ? `Call off this outage of ${unit}?` : `Put ${unit} back in service?`;
    return change(byId("outage-answer"), question, "outage", given({ unit, count: 0, from, until }), () => {
      byId("outages").focus();
      return `The outage of ${unit} is cleared.`;
    }, caveat);
  }

  function releaseMustRun({ release: unit, from, until }) {
    const question = `Let dhc decide again whether ${unit} runs?`;
    return change(byId("outage-answer"), question, "must_run", given({ unit, count: 0, from, until }), () => {
      byId("outages").focus();
      return `The must-run of ${unit} is cleared.`;
    });
  }

  document.addEventListener("submit", (event) => {
    event.preventDefault();
    forms[event.target.id](event.target, Object.fromEntries(new FormData(event.target)), event.submitter?.value);
  });

  document.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (!button) return;
    if ("close" in button.dataset) button.closest("dialog").close(button.dataset.close);
    else if ("clear" in button.dataset) clearOutage({ ...button.dataset });
    else if ("release" in button.dataset) releaseMustRun({ ...button.dataset });
    else if (button.dataset.access === "locked") unlock();
    else if (button.dataset.access === "unlocked") {
      sessionStorage.removeItem("token");
      live.refresh();
    } else if (button.id === "close-trial") {
      byId("trial").replaceChildren();
      say(byId("levels-answer"), "");
      byId("levels-form").elements.cost.focus();
    }
  });
})();
