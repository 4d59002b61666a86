// A callback in Node.js 18 or newer, with no packages. It serves an objective, posts a job for it and prints the best.
//
//   node examples/callback.js [SERVICE_URL]

const http = require("node:http");

const service = process.argv[2] ?? process.env.BFO_URL ?? "http://127.0.0.1:8000";
const authorization = process.env.BFO_API_KEY ? { Authorization: `Bearer ${process.env.BFO_API_KEY}` } : {};

// Himmelblau's function is 0 at four places, one of them (3, 2).
const objective = ([x, y]) => (x * x + y - 11) ** 2 + (x + y * y - 7) ** 2;

const server = http.createServer(async (request, response) => {
  const chunks = [];
  for await (const chunk of request) chunks.push(chunk);
  const { points } = JSON.parse(Buffer.concat(chunks));
  response.setHeader("Content-Type", "application/json");
  response.end(JSON.stringify({ values: points.map(objective) }));
});

async function call(path, options = {}) {
  const response = await fetch(service + path, { ...options, headers: { Prefer: "wait=60", ...authorization } });
  const body = await response.json();
  if (!response.ok) throw new Error(body.detail);
  return body;
}

async function optimize() {
  const request = {
    objective: { type: "callback", url: `http://127.0.0.1:${server.address().port}/` },
    bounds: [
      [-5, 5],
      [-5, 5],
    ],
    stop: { target: 1e-9 },
    seed: 1,
  };
  let job = await call("/v1/jobs", { method: "POST", body: JSON.stringify(request) });
  while (job.finished_at === null) job = await call(`/v1/jobs/${job.id}`);
  if (job.error) throw new Error(job.error.message);
  console.log(JSON.stringify(job.best));
}

server.listen(0, "127.0.0.1", () =>
  optimize()
    .catch((error) => {
      console.error(`${service}: ${error.cause?.message ?? error.message}`);
      process.exitCode = 1;
    })
    .finally(() => {
      server.close();
      server.closeAllConnections();
    }),
);
