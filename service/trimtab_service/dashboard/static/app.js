// Shows the page that the address names. Each page fills `main`, and returns the function that refreshes it.

const REFRESH_MS = 1500;
const SERVER = new URL(".", location).href.slice(0, -1);
const main = document.querySelector("main");
const notice = document.getElementById("notice");
const signOut = document.getElementById("sign-out");
let refresh = null;
let timer = null;
let mayWrite = null;

function address(name, other) {
  return `#/${encodeURIComponent(name)}${other ? `&with=${encodeURIComponent(other)}` : ""}`;
}

function signInPage() {
  const wasRefused = sessionStorage.getItem("token") !== null;
  const onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem("token", event.target.token.value.replace(/[^!-~]/g, ""));
    route();
  };
  sessionStorage.removeItem("token");
  signOut.hidden = true;
  const token = field("Token", "token", { type: "password", required: true, autocomplete: "current-password" });
  const hint = wasRefused
    ? el("p.warning", { role: "alert" }, "That token is not right.")
    : el("p.muted", {}, "It is kept in this tab only.");
  const parts = [el("h2", {}, "Sign in"), token, hint, el("button.primary", {}, "Sign in")];
  main.replaceChildren(el("form.card", { onsubmit, style: "max-width: 400px" }, parts));
  token.control.focus();
}

function report(failure) {
  Object.assign(notice, { hidden: false, textContent: failure.message, since: Date.now() });
}

async function poll() {
  const current = refresh;
  try {
    mayWrite ??= (await (await send("rights")).json()).may_write;
    if (!document.hidden) await current(mayWrite);
    notice.hidden ||= Date.now() - notice.since > 4000;
  } catch (failure) {
    if (failure instanceof SignInNeeded) return clearTimeout(timer), signInPage();
    if (current === refresh) report(failure);
  }
  clearTimeout(timer);
  timer = setTimeout(poll, REFRESH_MS);
}

function route() {
  const place = new URLSearchParams(`name=${location.hash.slice(2)}`);
  const [name, other] = [place.get("name"), place.get("with")];
  if (place.has("token")) {
    // The address that `tune` prints holds one. It must not stay there to be copied.
    sessionStorage.setItem("token", place.get("token"));
    history.replaceState(null, "", address(name, other));
  }
  for (const element of main.querySelectorAll(".js-plotly-plot")) Plotly.purge(element);
  main.replaceChildren();
  main.focus();
  notice.hidden = true;
  signOut.hidden = !sessionStorage.getItem("token");
  document.title = name ? `${other ? `${name} and ${other}` : name} · trimtab` : "trimtab";
  refresh = !name ? listPage(main) : other ? versusPage(main, [name, other]) : studyPage(main, name);
  mayWrite = null;
  poll();
}

signOut.onclick = () => (sessionStorage.removeItem("token"), route());
window.onhashchange = route;
route();
