// Uses three nodes, whose URLs are the arguments, through a rate limiter, a lock and a cache.
const assert = require("node:assert/strict");
const IoRedis = require("ioredis");
const Keyv = require("keyv");
const KeyvRedis = require("@keyv/redis");
const Redlock = require("redlock");
const { RateLimiterRedis } = require("rate-limiter-flexible");

async function main() {
  const urls = process.argv.slice(2);
  const clients = urls.map((url) => new IoRedis(url).on("error", assert.fail));

  const limiters = clients.map((storeClient) => new RateLimiterRedis({ storeClient, points: 10, duration: 600 }));
  const tries = await Promise.allSettled(Array.from({ length: 30 }, (_, i) => limiters[i % 3].consume("me")));
  assert.equal(tries.filter((each) => each.status === "fulfilled").length, 10);
  assert.equal((await limiters[1].get("me")).consumedPoints, 30);

  const [here, there] = clients.map((client) => new Redlock([client], { retryCount: 0 }));
  const lock = await here.lock("resource", 60000);
  await assert.rejects(there.lock("resource", 60000));
  await (await lock.extend(60000)).unlock();
  await (await there.lock("resource", 60000)).unlock();

  const caches = clients.map((client) => new Keyv({ store: new KeyvRedis(client, { useRedisSets: false }) }));
  await caches[0].set("kept", { a: 1 });
  assert.deepEqual(await caches[1].get("kept"), { a: 1 });
  const [key] = await clients[2].keys("*kept");
  assert.equal(await clients[2].ttl(key), -1);

  await Promise.all(clients.map((client) => client.quit()));
  console.log("done");
}

main();
