// A whole study of a queue model written in JavaScript, by ask and tell.
//
//   simrisk serve --port 50051
//   node client.js 127.0.0.1:50051 [result.json]
//
// It needs only the .proto files. If the server wants a token, put it in SIMRISK_TOKEN.
"use strict";

const { randomUUID } = require("node:crypto");
const fs = require("node:fs");
const path = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const grpc = require("@grpc/grpc-js");
const protoLoader = require("@grpc/proto-loader");

// Generated data, made by generate_data.py in the same folder.
const DATA = path.join(__dirname, "..", "executables", "generated_times.csv");
const PROTO = path.join(__dirname, "..", "..", "proto");
const RUNNING = "STUDY_STATE_RUNNING";

// The model. All its randomness comes from the run's seed.

function uniforms(seed) {
  let counter = BigInt(seed) << 32n;
  return () => {
    // SplitMix64, cut to 53 bits and kept away from 0.
    let z = (counter = BigInt.asUintN(64, counter + 0x9e3779b97f4a7c15n));
    z = BigInt.asUintN(64, (z ^ (z >> 30n)) * 0xbf58476d1ce4e5b9n);
    z = BigInt.asUintN(64, (z ^ (z >> 27n)) * 0x94d049bb133111ebn);
    return (Number((z ^ (z >> 31n)) >> 11n) + 1) / 2 ** 53;
  };
}

const named = (list, name) => list.find((entry) => entry.name === name);

/** The mean wait of the first customers of an M/M/1 queue that starts empty. */
function simulate(run) {
  const uniform = uniforms(run.seed);
  const exponential = (input) => {
    const mean = named(named(run.inputs, input).parameters, "mean").number;
    return () => -mean * Math.log(uniform());
  };
  const [gap, service] = [exponential("gaps"), exponential("service")];
  const customers = named(run.options, "customers").value.integer;
  let wait = 0;
  let total = 0;
  for (let served = 1; served < customers; served++) {
    wait = Math.max(0, wait + service() - gap());
    total += wait;
  }
  return { id: run.id, outputs: [{ name: "wait", value: total / customers }] };
}

// The calls.

function connect(address) {
  const definition = protoLoader.loadSync("simrisk/v1/experiment.proto", {
    includeDirs: [PROTO],
    longs: Number,
    enums: String,
    defaults: true,
  });
  const { ExperimentService } = grpc.loadPackageDefinition(definition).simrisk.v1;
  // Plain text suits this machine only. For another, use grpc.credentials.createSsl().
  const stub = new ExperimentService(address, grpc.credentials.createInsecure(), {
    "grpc.enable_http_proxy": 0,
    "grpc.max_reconnect_backoff_ms": 2000,
  });
  const metadata = new grpc.Metadata();
  if (process.env.SIMRISK_TOKEN) metadata.set("authorization", `Bearer ${process.env.SIMRISK_TOKEN}`);
  const options = () => ({ deadline: Date.now() + 120_000 });

  // Every call is safe to repeat, so the study outlasts a restart of the server.
  async function repeating(start) {
    for (let attempt = 1; ; attempt++) {
      try {
        return await new Promise((resolve, reject) =>
          start((error, response) => (error ? reject(error) : resolve(response))),
        );
      } catch (error) {
        if (error.code !== grpc.status.UNAVAILABLE || attempt === 60) throw error;
        await sleep(500);
      }
    }
  }

  return {
    call: (method, request) => repeating((done) => stub[method](request, metadata, options(), done)),
    upload: (file) =>
      repeating((done) => {
        const bytes = fs.readFileSync(file);
        const stream = stub.UploadData(metadata, options(), done);
        for (let at = 0; at < bytes.length; at += 2 ** 20) {
          stream.write({ chunk: bytes.subarray(at, at + 2 ** 20) });
        }
        stream.end();
      }),
    report: (studyId) => stub.GetReport({ studyId }, metadata, options()),
    close: () => stub.close(),
  };
}

async function study(server, resultFile) {
  const { dataId } = await server.upload(DATA);
  const input = (name, column) => ({
    name,
    file: { dataId, label: path.basename(DATA) },
    fit: "exponential",
    settings: [{ name: "values", value: { text: column } }],
  });
  const studyId = randomUUID();
  let { status } = await server.call("CreateStudy", {
    studyId,
    definition: {
      inputs: [input("gaps", "gap"), input("service", "service")],
      options: [{ name: "customers", value: { integer: 200 } }],
      seed: 1,
      budget: 2000,
    },
  });

  while (status.state === RUNNING) {
    const { runs } = await server.call("AskRuns", { studyId, limit: 200, leaseSeconds: 10 });
    ({ status } = await server.call("TellRuns", { studyId, results: runs.map(simulate) }));
  }

  // For a study that failed, this call's error gives the reason.
  const { result, json } = await server.call("GetResult", { studyId });
  for await (const piece of server.report(studyId)) {
    if (piece.name === "report.txt") process.stdout.write(piece.chunk);
  }
  const { interval: { low, high }, caveats } = result.outputs.wait;
  console.log(`\n\nThe real queue's mean wait is between ${low.toFixed(2)} and ${high.toFixed(2)}.`);
  for (const caveat of caveats) console.log(`But that may not hold. ${caveat}`);
  if (resultFile) fs.writeFileSync(resultFile, json);
  await server.call("DeleteStudy", { studyId });
}

const [address = "127.0.0.1:50051", resultFile] = process.argv.slice(2);
const server = connect(address);
study(server, resultFile)
  .catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  })
  .finally(server.close);
