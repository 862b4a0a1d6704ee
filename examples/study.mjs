// A whole study in plain JavaScript, with four workers. Needs Node 18 or later.
// Start `trimtab serve` first. TRIMTAB_SERVER and TRIMTAB_TOKEN name another service.

const { TRIMTAB_SERVER = "http://127.0.0.1:8000", TRIMTAB_TOKEN = "" } = process.env;
const name = "javascript-example";

async function call(method, path, body) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${TRIMTAB_TOKEN}` };
  const response = await fetch(`${TRIMTAB_SERVER}/v1/studies${path}`, { method, headers, body: JSON.stringify(body) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

const objective = ({ x, y }) => (x - 1) ** 2 + (y + 2) ** 2;

async function work(worker) {
  // Each request reports the last result and asks for the next trial.
  for (let results = [], done = false; !done; ) {
    const offer = await call("POST", `/${name}/ask`, { worker, results, wait_seconds: 10 });
    results = offer.trials.map(({ id, params }) => ({ id, value: objective(params) }));
    done = offer.done;
  }
}

const range = { type: "float", low: -5, high: 5 };
await call("POST", "", { name, space: { x: range, y: range }, budget: { trials: 60 } });
await Promise.all(["a", "b", "c", "d"].map(work));
console.log(JSON.stringify(await call("GET", `/${name}/best`)));
