// Ask and tell from TypeScript, with types that are generated from the service's /openapi.json.
//
//   npm ci && npm start      BFO_URL names the service, if it is not at http://127.0.0.1:8000

import createClient from "openapi-fetch";
import type { components, paths } from "./api.js";

type Schemas = components["schemas"];

const api = createClient<paths>({ baseUrl: process.env.BFO_URL ?? "http://127.0.0.1:8000" });

function answer<Data>({ data, error }: { data?: Data; error?: Schemas["Problem"] }): Data {
  if (data === undefined) throw new Error(error?.detail ?? "the service gave no answer");
  return data;
}

/** Stands for your own evaluation. With `bounds` a point is an array, and with `variables` an object. */
async function evaluate({ id, x }: Schemas["Trial"]): Promise<Schemas["Result"]> {
  if (!Array.isArray(x)) throw new Error("expected a list of numbers");
  if (x[0] < -4) return { id, value: null, error: "no mesh" };
  return { id, value: (x[0] - 1) ** 2 + (x[1] + 2) ** 2, outputs: { mass: Math.abs(x[0]) } };
}

const job = answer(
  await api.POST("/v1/jobs", {
    body: {
      objective: { type: "external" },
      bounds: [0, 1].map(() => [-5, 5]),
      pace: "eager",
      stop: { max_evaluations: 40 },
    },
  }),
);
const params = { path: { job_id: job.id } };

async function work(): Promise<void> {
  for (let done = false; !done; ) {
    const asked = answer(await api.POST("/v1/jobs/{job_id}/ask", { params, body: { wait_seconds: 1 } }));
    const results = await Promise.all(asked.trials.map(evaluate));
    done = asked.done || answer(await api.POST("/v1/jobs/{job_id}/tell", { params, body: { results } })).done;
  }
}

await Promise.all([work(), work(), work()]);

const { best } = answer(await api.GET("/v1/jobs/{job_id}", { params }));
const failed = answer(
  await api.GET("/v1/jobs/{job_id}/trials", { params: { ...params, query: { status: "failed" } } }),
);
// It is text with `format: "csv"`.
const errors = typeof failed === "string" ? [] : failed.trials.map((trial) => trial.error);
console.log(JSON.stringify({ x: best?.x, value: best?.value, errors }));
