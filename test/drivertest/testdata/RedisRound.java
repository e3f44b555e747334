import io.lettuce.core.KeyValue;
import io.lettuce.core.RedisClient;
import io.lettuce.core.RedisCommandExecutionException;
import io.lettuce.core.RedisFuture;
import io.lettuce.core.RedisNoScriptException;
import io.lettuce.core.RedisURI;
import io.lettuce.core.ScanArgs;
import io.lettuce.core.ScanIterator;
import io.lettuce.core.ScoredValue;
import io.lettuce.core.ScriptOutputType;
import io.lettuce.core.StatefulRedisConnectionImpl;
import io.lettuce.core.TransactionResult;
import io.lettuce.core.api.StatefulRedisConnection;
import io.lettuce.core.api.sync.RedisCommands;
import io.lettuce.core.protocol.ProtocolVersion;
import io.lettuce.core.pubsub.RedisPubSubAdapter;
import io.lettuce.core.pubsub.StatefulRedisPubSubConnection;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;

/** One round of Lettuce: ADDRESS OTHER_ADDRESS PASSWORD. */
public class RedisRound {
  static final int TIMEOUT_SECONDS = 60;
  static final String[] KEYS = {"a", "b", "c"}; // one on each shard

  public static void main(String[] args) throws Exception {
    String prefix = args[2].isEmpty() ? "redis://" : "redis://" + args[2] + "@";
    RedisURI address = RedisURI.create(prefix + args[0]);
    try (var lettuce = RedisClient.create();
        var connection = lettuce.connect(address);
        var subscriber = lettuce.connectPubSub(address);
        var other = lettuce.connect(RedisURI.create(prefix + args[1]))) {
      // Lettuce falls back on RESP2 without a word.
      var state = ((StatefulRedisConnectionImpl<String, String>) connection).getConnectionState();
      equal(state.getNegotiatedProtocolVersion(), ProtocolVersion.RESP3);
      RedisCommands<String, String> client = connection.sync(), rival = other.sync();
      pipeline(connection);
      transactions(client, rival);
      script(client);
      types(client);
      blockingPop(connection, rival);
      pubSub(subscriber, rival);
      scan(client);
    }
  }

  static void pipeline(StatefulRedisConnection<String, String> connection) throws Exception {
    var reads = new ArrayList<RedisFuture<List<KeyValue<String, String>>>>();
    connection.setAutoFlushCommands(false);
    for (String key : KEYS) {
      connection.async().set(key, "1");
      reads.add(connection.async().mget(KEYS));
    }
    connection.flushCommands();
    connection.setAutoFlushCommands(true);
    equal(values(await(reads.get(0))), Arrays.asList("1", null, null));
    equal(values(await(reads.get(1))), Arrays.asList("1", "1", null));
    equal(values(await(reads.get(2))), List.of("1", "1", "1"));
  }

  static void transactions(RedisCommands<String, String> client, RedisCommands<String, String> rival) {
    equal(add(client, 10).stream().toList(), List.of(11L, 11L, 11L));
    client.watch(KEYS);
    rival.set("c", "11");
    equal(add(client, 100).wasDiscarded(), true);
    client.watch(KEYS);
    equal(values(client.mget(KEYS)), List.of("11", "11", "11"));
    equal(add(client, 100).stream().toList(), List.of(111L, 111L, 111L));
  }

  static TransactionResult add(RedisCommands<String, String> client, long amount) {
    client.multi();
    for (String key : KEYS) {
      client.incrby(key, amount);
    }
    return client.exec();
  }

  static void script(RedisCommands<String, String> client) {
    String source = "return {KEYS[1], redis.call('INCRBY', KEYS[1], ARGV[1])}", digest = client.digest(source);
    fails(RedisNoScriptException.class, "NOSCRIPT", () -> client.evalsha(digest, ScriptOutputType.MULTI, "a"));
    equal(client.scriptLoad(source), digest);
    for (String key : KEYS) {
      equal(client.evalsha(digest, ScriptOutputType.MULTI, new String[] {key}, "1000"), List.of(key, 1111L));
    }
  }

  static void types(RedisCommands<String, String> client) {
    var fields = Map.of("name", "Ada", "born", "1815");
    equal(client.hset("hash", fields), 2L);
    equal(client.hgetall("hash"), fields);
    equal(client.zadd("ranks", 1.5, "low", 2.0, "high"), 2L);
    equal(client.zrangeWithScores("ranks", 0, -1), List.of(ScoredValue.just(1.5, "low"), ScoredValue.just(2, "high")));
    client.multi();
    client.hgetall("hash");
    client.zscore("ranks", "low");
    equal(client.exec().stream().toList(), List.of(fields, 1.5));
    fails(RedisCommandExecutionException.class, "WRONGTYPE", () -> client.incr("hash"));
  }

  static void blockingPop(StatefulRedisConnection<String, String> connection, RedisCommands<String, String> rival) throws Exception {
    equal(connection.sync().blpop(0.01, "jobs"), null);
    var popped = connection.async().blpop(TIMEOUT_SECONDS, "jobs");
    var rest = connection.async().lrange("jobs", 0, -1); // waits behind the pop
    Thread.sleep(100); // lets the pop arrive first; either order passes
    equal(rival.rpush("jobs", "first", "second"), 2L);
    equal(await(popped), KeyValue.just("jobs", "first"));
    equal(await(rest), List.of("second"));
  }

  static void pubSub(StatefulRedisPubSubConnection<String, String> subscriber, RedisCommands<String, String> rival) throws Exception {
    var heard = new ArrayBlockingQueue<List<String>>(8);
    subscriber.addListener(new RedisPubSubAdapter<>() {
      @Override
      public void message(String channel, String message) {
        heard.add(List.of(channel, message));
      }

      @Override
      public void message(String pattern, String channel, String message) {
        heard.add(List.of(pattern, channel, message));
      }
    });
    subscriber.sync().subscribe("news");
    subscriber.sync().psubscribe("sport.*");
    equal(rival.publish("news", "hello"), 1L);
    equal(heard.poll(TIMEOUT_SECONDS, TimeUnit.SECONDS), List.of("news", "hello"));
    equal(rival.publish("sport.chess", "mate"), 1L);
    equal(heard.poll(TIMEOUT_SECONDS, TimeUnit.SECONDS), List.of("sport.*", "sport.chess", "mate"));
    equal(subscriber.sync().hget("hash", "name"), "Ada"); // RESP3 lets a subscriber send any command
    subscriber.sync().unsubscribe("news");
    equal(rival.publish("news", "unheard"), 0L);
  }

  static void scan(RedisCommands<String, String> client) {
    var items = new HashMap<String, String>();
    for (int i = 0; i < 100; i++) {
      items.put("item:" + i, "x");
    }
    client.mset(items);
    var want = new HashSet<>(items.keySet());
    equal(ScanIterator.scan(client, ScanArgs.Builder.matches("item:*")).stream().collect(Collectors.toSet()), want);
    want.addAll(List.of("a", "b", "c", "hash", "ranks", "jobs"));
    equal(ScanIterator.scan(client).stream().collect(Collectors.toSet()), want);
  }

  static <T> T await(RedisFuture<T> reply) throws Exception {
    return reply.get(TIMEOUT_SECONDS, TimeUnit.SECONDS);
  }

  static List<String> values(List<KeyValue<String, String>> pairs) {
    return pairs.stream().map(pair -> pair.getValueOrElse(null)).toList();
  }

  static void fails(Class<? extends RuntimeException> kind, String code, Runnable call) {
    try {
      call.run();
    } catch (RuntimeException e) {
      if (kind.isInstance(e) && e.getMessage().startsWith(code)) {
        return;
      }
      throw e;
    }
    throw new AssertionError("no " + code);
  }

  static void equal(Object got, Object want) {
    if (!Objects.equals(got, want)) {
      throw new AssertionError("got " + got + ", want " + want);
    }
  }
}
