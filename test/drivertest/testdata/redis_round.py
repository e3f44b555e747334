"""One round of redis-py: ADDRESS OTHER_ADDRESS PASSWORD."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import redis

TIMEOUT = 60
KEYS = ["a", "b", "c"]  # one on each shard
address, other_address, password = sys.argv[1:]


def client_at(where, secret):
    host, port = where.split(":")
    return redis.Redis(host, int(port), password=secret or None, socket_timeout=TIMEOUT)


def equal(got, want):
    if got != want:
        raise AssertionError(f"got {got!r}, want {want!r}")


def raises(kind, call):
    try:
        got = call()
    except kind:
        return
    raise AssertionError(f"got {got!r}, want {kind.__name__}")


def add(block, amount):
    for key in KEYS:
        block.incrby(key, amount)
    return block.execute()


def pipeline():
    pipe = client.pipeline(transaction=False)
    for key in KEYS:
        pipe.set(key, 1).mget(KEYS)
    equal(pipe.execute(), [True, [b"1", None, None], True, [b"1", b"1", None], True, [b"1"] * 3])


def transactions():
    equal(add(client.pipeline(), 10), [11] * 3)
    with client.pipeline() as block:
        block.watch(*KEYS)
        rival.set("c", 11)
        block.multi()
        raises(redis.WatchError, lambda: add(block, 100))
    with client.pipeline() as block:
        block.watch(*KEYS)
        equal(block.mget(KEYS), [b"11"] * 3)
        block.multi()
        equal(add(block, 100), [111] * 3)


def scripts():
    script = client.register_script("return {KEYS[1], redis.call('INCRBY', KEYS[1], ARGV[1])}")
    for key in KEYS:
        equal(script([key], [500]), [key.encode(), 611])
    # In a block the helper asks SCRIPT EXISTS and loads what is missing beforehand.
    script = client.register_script("return redis.call('INCRBY', KEYS[1], 500)")
    block = client.pipeline()
    for key in KEYS:
        script([key], client=block)
    equal(block.execute(), [1111] * 3)


def types():
    fields, members = {b"name": b"Ada", b"born": b"1815"}, [(b"low", 1.5), (b"high", 2.0)]
    equal(client.hset("hash", mapping=fields), 2)
    equal(client.hgetall("hash"), fields)
    equal(client.zadd("ranks", dict(members)), 2)
    equal(client.zrange("ranks", 0, -1, withscores=True), members)
    equal(client.pipeline().hgetall("hash").zscore("ranks", "low").execute(), [fields, 1.5])
    raises(redis.ResponseError, lambda: client.incr("hash"))


def blocking_pop():
    equal(client.blpop("jobs", 0.01), None)
    with ThreadPoolExecutor() as pool:
        popped = pool.submit(client.blpop, "jobs", TIMEOUT)
        time.sleep(0.1)  # lets the pop arrive first; either order passes
        equal(rival.rpush("jobs", "first", "second"), 2)
        equal(popped.result(), (b"jobs", b"first"))
    equal(client.lrange("jobs", 0, -1), [b"second"])


def pub_sub():
    with client.pubsub() as subscriber:

        def receives(kind, channel, data, pattern=None):
            equal(subscriber.get_message(timeout=TIMEOUT), {"type": kind, "pattern": pattern, "channel": channel, "data": data})

        subscriber.subscribe("news")
        receives("subscribe", b"news", 1)
        subscriber.psubscribe("sport.*")
        receives("psubscribe", b"sport.*", 2)
        equal(rival.publish("news", "hello"), 1)
        receives("message", b"news", b"hello")
        equal(rival.publish("sport.chess", "mate"), 1)
        receives("pmessage", b"sport.chess", b"mate", b"sport.*")
        subscriber.unsubscribe("news")
        receives("unsubscribe", b"news", 1)
        equal(rival.publish("news", "unheard"), 0)


def scan():
    items = {b"item:%d" % i for i in range(100)}
    client.mset(dict.fromkeys(items, "x"))
    equal(set(client.scan_iter("item:*")), items)
    equal(set(client.scan_iter()), items | {b"a", b"b", b"c", b"hash", b"ranks", b"jobs"})
    equal(set(client.scan_iter(_type="zset")), {b"ranks"})


with client_at(address, password) as client, client_at(other_address, password) as rival:
    if password:
        # Without this, redis-py tries a refused password again for several seconds.
        for wrong in ["", "wrong"]:
            stranger = client_at(address, wrong)
            stranger.set_retry(redis.retry.Retry(redis.backoff.NoBackoff(), 0))
            raises(redis.AuthenticationError, lambda: stranger.get("a"))
    for step in [pipeline, transactions, scripts, types, blocking_pop, pub_sub, scan]:
        step()
