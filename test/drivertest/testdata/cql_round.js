// One round of cassandra-driver: ADDRESS OTHER_ADDRESS DATA_CENTER KEYSPACE VARIANT.
'use strict';

const assert = require('node:assert/strict');
const { setTimeout: sleep } = require('node:timers/promises');
const { Client, types } = require('cassandra-driver');

const timeout = 60000;
const [address, otherAddress, localDataCenter, keyspace, variant] = process.argv.slice(2);
const prepare = { prepare: true };

function clientAt(where, protocolOptions) {
  return new Client({
    contactPoints: [where],
    localDataCenter,
    protocolOptions: { port: Number(where.split(':')[1]), ...protocolOptions },
    socketOptions: { connectTimeout: timeout, readTimeout: timeout },
  });
}

const items = (keys) => keys.flatMap((k) => [0, 1, 2, 3].map((c) => [k, c, `${k}/${c} `.repeat(100)]));
const cells = (rows) => rows.map((row) => row.values());

async function round(client, other) {
  await client.execute(`CREATE TABLE ${keyspace}.items (k int, c int, v text, PRIMARY KEY (k, c))`);
  await client.execute(`USE ${keyspace}`);
  assert.equal(client.keyspace, keyspace);
  assert.equal(client.controlConnection.protocolVersion, variant === 'v3' ? 3 : 4);

  const insert = 'INSERT INTO items (k, c, v) VALUES (?, ?, ?)';
  await Promise.all(items([0, 1, 2, 3, 4]).map((item) => client.execute(insert, item, prepare)));

  const want = items([0, 2, 4]);
  const select = 'SELECT k, c, v FROM items WHERE k IN ?';
  assert.deepEqual(cells((await client.execute(select, [[0, 2, 4, 9]], prepare)).rows), want);
  const named = 'SELECT k, c, v FROM items WHERE k IN (:a, :b, :c)';
  const hints = { a: 'int', b: 'int', c: 'int' };
  assert.deepEqual(cells((await client.execute(named, { c: 4, a: 0, b: 2 }, { hints })).rows), want);
  const pages = await client.execute(select, [[0, 2, 4, 9]], { ...prepare, fetchSize: 5 });
  assert.ok(pages.rowLength <= 5 && pages.pageState);
  const paged = [];
  for await (const row of pages) {
    paged.push(row);
  }
  assert.deepEqual(cells(paged), want);

  await client.batch([
    { query: insert, params: [0, 0, 'left'] },
    { query: 'UPDATE items SET v = ? WHERE k = 1 AND c = 0', params: ['right'] },
    'DELETE FROM items WHERE k = 2',
  ], prepare);
  assert.equal((await client.execute(`${insert} IF NOT EXISTS`, [0, 0, 'late'], prepare)).wasApplied(), false);

  const traced = await client.execute('SELECT v FROM items WHERE k IN (0, 1, 2) AND c = 0', [], { traceQuery: true });
  assert.deepEqual(cells(traced.rows), [['left'], ['right']]);
  assert.ok(traced.info.traceId instanceof types.Uuid);

  await assert.rejects(client.execute('SELECT absent FROM items WHERE k = 0'), { code: types.responseErrorCodes.invalid });

  // The driver keeps a table's metadata until an event tells it of a change.
  const hasExtra = async () => 'extra' in (await client.metadata.getTable(keyspace, 'items')).columnsByName;
  assert.equal(await hasExtra(), false);
  await other.execute(`ALTER TABLE ${keyspace}.items ADD extra int`);
  for (const deadline = Date.now() + timeout; !(await hasExtra()); await sleep(50)) {
    assert.ok(Date.now() < deadline, 'no event told of the new column');
  }
  // ALTER TABLE makes the store forget the prepared statement.
  assert.deepEqual(cells((await client.execute(select, [[4, 9]], prepare)).rows), items([4]));

  client.hosts.forEach((host) => console.log(`host ${host.address}`));
}

const clients = [clientAt(address, variant === 'v3' ? { maxVersion: 3 } : {}), clientAt(otherAddress)];
round(...clients).finally(() => Promise.all(clients.map((client) => client.shutdown())));
