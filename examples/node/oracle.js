// An oracle with no dependency: node oracle.js [PORT]
// A query is the distance from a depot at (x, y) to one generated customer, who lives near (3, 7).
const crypto = require("node:crypto");
const http = require("node:http");
const { json } = require("node:stream/consumers");

// Noise that is drawn from the request's seed makes the whole job repeatable.
function uniform(seed) {
  let count = 0;
  return () => crypto.createHash("sha256").update(`${seed} ${count++}`).digest().readUInt32BE() / 2 ** 32;
}

function distance([x, y], random) {
  return Math.hypot(x - (1 + 4 * random()), y - (5 + 4 * random()));
}

const server = http.createServer(async (request, response) => {
  try {
    const { points, repeats, seed } = await json(request);
    const random = uniform(seed);
    const values = points.map((point) => Array.from({ length: repeats }, () => distance(point, random)));
    response.writeHead(200, { "Content-Type": "application/json" }).end(JSON.stringify({ values }));
  } catch (error) {
    response.writeHead(400).end(error.message);
  }
});

server.listen(Number(process.argv[2] ?? 9000), "127.0.0.1", () => {
  console.log(`http://127.0.0.1:${server.address().port}/evaluate`);
});
