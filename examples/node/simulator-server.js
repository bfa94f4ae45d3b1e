// A single-server queue behind simrisk's Simulator service, built from the .proto files alone.
//
//   node simulator-server.js [PORT]
//
// It listens on loopback only. If SIMRISK_TOKEN is set, every call must bring that token.
"use strict";

const crypto = require("node:crypto");
const path = require("node:path");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const NAME = "queue";
const CUSTOMERS = 200;
const MOST_CUSTOMERS = 1_000_000;

const definition = loader.loadSync("simrisk/v1/simulator.proto", {
  includeDirs: [path.join(__dirname, "..", "..", "proto")],
  longs: Number,
  defaults: true,
});
const { SimulatorService } = grpc.loadPackageDefinition(definition).simrisk.v1;

// simrisk draws the variates, so the model needs no generator and takes any kind of input.
function simulate(gaps, services, customers) {
  let wait = 0;
  let total = 0;
  for (let n = 0; n < customers; n++) {
    wait = Math.max(wait + services[n] - gaps[n], 0);
    total += wait;
  }
  return total / customers;
}

function answer(run) {
  const customers = customersOf(run);
  const names = ["gaps", "service"];
  const inputs = names.map((name) => inputOf(run, name));
  const shortages = inputs
    .filter((input) => input.variates.length < customers)
    .map((input) => ({ input: input.name, count: customers }));
  if (shortages.length) return { id: run.id, shortages };
  return {
    id: run.id,
    outputs: [{ name: "wait", value: simulate(...inputs.map(valuesOf), customers) }],
    usage: { inputs: names.map((input) => ({ input, taken: customers })) },
  };
}

function inputOf(run, name) {
  const input = run.inputs.find((each) => each.name === name);
  if (!input) throw refusal("INVALID_ARGUMENT", `inputs: add one named "${name}".`);
  return input;
}

// Arrivals come as times, and this model wants the gaps between them.
function valuesOf({ variates, cycleLength }) {
  return cycleLength ? variates.map((time, n) => time - (n ? variates[n - 1] : 0)) : variates;
}

function customersOf(run) {
  let customers = CUSTOMERS;
  for (const { name, value } of run.options) {
    customers = value?.integer;
    if (name !== "customers" || !(customers >= 1 && customers <= MOST_CUSTOMERS)) {
      const rule = `set only customers, to an integer from 1 to ${MOST_CUSTOMERS}`;
      throw refusal("INVALID_ARGUMENT", `options.${name.slice(0, 80)}: ${rule}.`);
    }
  }
  return customers;
}

function describe() {
  const options = [{ name: "customers", value: { integer: CUSTOMERS } }];
  return { simulators: [{ name: NAME, options, workers: 1 }] };
}

function execute({ simulator, runs }) {
  if (simulator && simulator !== NAME) {
    throw refusal("NOT_FOUND", `simulator: the only one here is "${NAME}".`);
  }
  return { results: runs.map(answer) };
}

function refusal(status, message) {
  return Object.assign(new Error(message), { code: grpc.status[status] });
}

// Digests have the same length, which a comparison in constant time needs.
function checkToken(metadata) {
  const token = process.env.SIMRISK_TOKEN;
  const digest = (text) => crypto.createHash("sha256").update(text).digest();
  const given = metadata.get("authorization")[0] ?? "";
  if (token && !crypto.timingSafeEqual(digest(given), digest(`Bearer ${token}`))) {
    throw refusal("UNAUTHENTICATED", "The token is missing or wrong.");
  }
}

const unary = (handler) => (call, reply) => {
  try {
    checkToken(call.metadata);
    reply(null, handler(call.request));
  } catch (error) {
    reply(error);
  }
};

const server = new grpc.Server({ "grpc.max_receive_message_length": 64 * 2 ** 20 });
server.addService(SimulatorService.service, { describe: unary(describe), execute: unary(execute) });
const address = `127.0.0.1:${process.argv[2] ?? 50051}`;
server.bindAsync(address, grpc.ServerCredentials.createInsecure(), (error, port) => {
  if (error) throw error;
  console.log(`Serving on 127.0.0.1:${port}`);
});
process.once("SIGTERM", () => server.tryShutdown(() => {}));
