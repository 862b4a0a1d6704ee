// Requests, with the token of this browser tab.

class SignInNeeded extends Error {}

async function send(path, method = "GET", body = undefined) {
  const token = sessionStorage.getItem("token");
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(path, { method, headers, body: JSON.stringify(body) }).catch(() => {
    throw new Error("The service does not answer. Trying again.");
  });
  if (response.status === 401) throw new SignInNeeded();
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
  throw new Error(problem.detail);
}

const request = (path, ...more) => send(`v1/${path}`, ...more);
const api = async (...given) => (await request(...given)).json();
const studyPath = (name) => `studies/${encodeURIComponent(name)}`;

async function download(name, format) {
  const content = await (await request(`${studyPath(name)}/trials.${format}`)).blob();
  const href = URL.createObjectURL(content);
  el("a", { href, download: `${name}.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
