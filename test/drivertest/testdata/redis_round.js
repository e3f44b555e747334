// One round of ioredis: ADDRESS OTHER_ADDRESS PASSWORD.
'use strict';

const assert = require('node:assert/strict');
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const Redis = require('ioredis');

const timeoutSeconds = 60;
const keys = ['a', 'b', 'c']; // one on each shard
const [address, otherAddress, password] = process.argv.slice(2);

function fail(error) {
  console.error(error);
  process.exit(1);
}

// ioredis would otherwise hide a broken connection by making another.
function clientAt(where) {
  const [host, port] = where.split(':');
  return new Redis({ host, port: Number(port), password }).on('error', fail).on('reconnecting', () => fail('reconnecting'));
}

const [client, subscriber, rival] = [address, address, otherAddress].map(clientAt);
const succeeded = (...replies) => replies.map((reply) => [null, reply]);
const add = (amount) => client.multi(keys.map((key) => ['incrby', key, amount])).exec();

async function pipeline() {
  const replies = await client.pipeline(keys.flatMap((key) => [['set', key, 1], ['mget', ...keys]])).exec();
  assert.deepEqual(replies, succeeded('OK', ['1', null, null], 'OK', ['1', '1', null], 'OK', ['1', '1', '1']));
}

async function transactions() {
  assert.deepEqual(await add(10), succeeded(11, 11, 11));
  await client.watch(keys);
  await rival.set('c', 11);
  assert.equal(await add(100), null);
  await client.watch(keys);
  assert.deepEqual(await client.mget(keys), ['11', '11', '11']);
  assert.deepEqual(await add(100), succeeded(111, 111, 111));
}

// The helper sends EVAL once on a connection, and then EVALSHA whatever the key.
async function scripts() {
  client.defineCommand('add', { numberOfKeys: 1, lua: "return {KEYS[1], redis.call('INCRBY', KEYS[1], ARGV[1])}" });
  for (const key of keys) {
    assert.deepEqual(await client.add(key, 500), [key, 611]);
  }
  // Inside a block it cannot recover from NOSCRIPT, so one EVAL has to reach every shard's cache.
  client.defineCommand('addRest', { numberOfKeys: 1, lua: "return redis.call('INCRBY', KEYS[1], 500)" });
  assert.equal(await client.addRest('a'), 1111);
  assert.deepEqual(await client.multi().addRest('b').addRest('c').exec(), succeeded(1111, 1111));
}

async function types() {
  const fields = { name: 'Ada', born: '1815' };
  assert.equal(await client.hset('hash', fields), 2);
  assert.deepEqual(await client.hgetall('hash'), fields);
  assert.equal(await client.zadd('ranks', 1.5, 'low', 2, 'high'), 2);
  assert.deepEqual(await client.zrange('ranks', 0, -1, 'WITHSCORES'), ['low', '1.5', 'high', '2']);
  assert.deepEqual(await client.multi().hgetall('hash').zscore('ranks', 'low').exec(), succeeded(fields, '1.5'));
  await assert.rejects(client.incr('hash'), /WRONGTYPE/);
}

async function blockingPop() {
  assert.equal(await client.blpop('jobs', 0.01), null);
  const popped = client.blpop('jobs', timeoutSeconds);
  const rest = client.lrange('jobs', 0, -1); // waits behind the pop, on the same connection
  await sleep(100); // lets the pop arrive first; either order passes
  assert.equal(await rival.rpush('jobs', 'first', 'second'), 2);
  assert.deepEqual(await popped, ['jobs', 'first']);
  assert.deepEqual(await rest, ['second']);
}

async function pubSub() {
  const hear = (event) => once(subscriber, event, { signal: AbortSignal.timeout(1000 * timeoutSeconds) });
  assert.equal(await subscriber.subscribe('news'), 1);
  assert.equal(await subscriber.psubscribe('sport.*'), 2);
  assert.deepEqual(await Promise.all([hear('message'), rival.publish('news', 'hello')]), [['news', 'hello'], 1]);
  assert.deepEqual(await Promise.all([hear('pmessage'), rival.publish('sport.chess', 'mate')]), [['sport.*', 'sport.chess', 'mate'], 1]);
  assert.equal(await subscriber.unsubscribe('news'), 1);
  assert.equal(await rival.publish('news', 'unheard'), 0);
}

async function scan() {
  const found = async (options) => new Set((await client.scanStream(options).toArray()).flat());
  const items = Array.from({ length: 100 }, (_, i) => `item:${i}`);
  await client.mset(items.flatMap((key) => [key, 'x']));
  assert.deepEqual(await found({ match: 'item:*' }), new Set(items));
  assert.deepEqual(await found(), new Set([...items, ...keys, 'hash', 'ranks', 'jobs']));
}

async function round() {
  for (const step of [pipeline, transactions, scripts, types, blockingPop, pubSub, scan]) {
    await step();
  }
  assert.deepEqual(await Promise.all([client, subscriber, rival].map((each) => each.quit())), ['OK', 'OK', 'OK']);
}

round().catch(fail);
