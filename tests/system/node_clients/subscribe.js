// Subscribes through two nodes with ioredis and node-redis, and publishes through a third.
const assert = require("node:assert/strict");
const { once } = require("node:events");
const IoRedis = require("ioredis");
const { createClient } = require("redis");

async function main() {
  const [first, second, third] = process.argv.slice(2);
  const publisher = new IoRedis(third).on("error", assert.fail);
  const io = new IoRedis(first).on("error", assert.fail);
  const plain = await createClient({ url: second, RESP: 3 }).on("error", assert.fail).connect();

  await io.subscribe("news");
  const heard = [once(io, "message")];
  let resolve;
  heard.push(new Promise((given) => (resolve = given)));
  await plain.subscribe("news", (message, channel) => resolve([channel, message]));
  assert.equal(await publisher.publish("news", "hello"), 2);
  assert.deepEqual(await Promise.all(heard), [["news", "hello"], ["news", "hello"]]);

  await io.unsubscribe();
  await plain.unsubscribe();
  assert.equal(await publisher.publish("news", "nobody"), 0);
  await Promise.all([publisher.quit(), io.quit(), plain.close()]);
  console.log("done");
}

main();
