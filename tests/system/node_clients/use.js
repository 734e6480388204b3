// Uses the port in the first argument through ioredis and node-redis, on their default settings.
const assert = require("node:assert/strict");
const IoRedis = require("ioredis");
const { createClient } = require("redis");

async function use(client, set, mget) {
  client.on("error", assert.fail);
  assert.equal(await set("k", "5"), "OK");
  assert.deepEqual(await Promise.all([client.incr("k"), client.ttl("k"), mget(["k", "none"])]),
    [6, 100, ["6", null]]);
  assert.equal(await client.del("k"), 1);
  await client.quit();
}

async function main() {
  const port = Number(process.argv[2]);
  const io = new IoRedis(port);
  await use(io, (key, value) => io.set(key, value, "EX", 100), (keys) => io.mget(keys));
  for (const protocol of [{}, { RESP: 3 }]) {
    const client = await createClient({ url: `redis://127.0.0.1:${port}`, ...protocol }).connect();
    await use(client, (key, value) => client.set(key, value, { EX: 100 }), (keys) => client.mGet(keys));
  }
  console.log("done");
}

main();
