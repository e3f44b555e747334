import com.datastax.oss.driver.api.core.CqlSession;
import com.datastax.oss.driver.api.core.config.DefaultDriverOption;
import com.datastax.oss.driver.api.core.config.DriverConfigLoader;
import com.datastax.oss.driver.api.core.config.ProgrammaticDriverConfigLoaderBuilder;
import com.datastax.oss.driver.api.core.cql.BatchStatement;
import com.datastax.oss.driver.api.core.cql.BatchType;
import com.datastax.oss.driver.api.core.cql.ResultSet;
import com.datastax.oss.driver.api.core.cql.SimpleStatement;
import com.datastax.oss.driver.api.core.servererrors.InvalidQueryException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;

/** One round of the Java driver: ADDRESS OTHER_ADDRESS DATA_CENTER KEYSPACE VARIANT. */
public class CqlRound {
  static final Duration TIMEOUT = Duration.ofMinutes(1);

  public static void main(String[] args) throws Exception {
    String dataCenter = args[2], keyspace = args[3];
    boolean old = args[4].equals("lz4-v3");
    var config = patient();
    if (old) {
      config.withString(DefaultDriverOption.PROTOCOL_COMPRESSION, "lz4");
      config.withString(DefaultDriverOption.PROTOCOL_VERSION, "V3");
    }
    try (var session = connect(args[0], dataCenter, config);
        var other = connect(args[1], dataCenter, patient().withBoolean(DefaultDriverOption.METADATA_SCHEMA_ENABLED, false))) {
      equal(session.getContext().getProtocolVersion().getCode(), old ? 3 : 4);
      round(session, other, keyspace);
      for (var node : session.getMetadata().getNodes().values()) {
        var address = (InetSocketAddress) node.getEndPoint().resolve();
        equal(node.getDatacenter(), dataCenter);
        System.out.println("host " + address.getAddress().getHostAddress() + ":" + address.getPort());
      }
    }
  }

  static void round(CqlSession session, CqlSession other, String keyspace) throws Exception {
    var created = session.execute("CREATE TABLE " + keyspace + ".items (k int, c int, v text, PRIMARY KEY (k, c))");
    equal(created.getExecutionInfo().isSchemaInAgreement(), true);
    session.execute("USE " + keyspace);
    equal(session.getKeyspace().orElseThrow().asInternal(), keyspace);

    var insert = session.prepare("INSERT INTO items (k, c, v) VALUES (?, ?, ?)");
    for (var item : items(0, 1, 2, 3, 4)) {
      session.execute(insert.bind(item.toArray()));
    }

    var select = session.prepare("SELECT k, c, v FROM items WHERE k IN ?");
    equal(cells(session.execute(select.bind(List.of(0, 2, 4, 9)))), items(0, 2, 4));
    equal(cells(session.execute("SELECT k, c, v FROM items WHERE k IN (?, ?, ?)", 0, 2, 4)), items(0, 2, 4));
    var pages = session.execute(select.bind(List.of(0, 2, 4, 9)).setPageSize(5));
    equal(pages.getAvailableWithoutFetching() <= 5 && !pages.isFullyFetched(), true);
    equal(cells(pages), items(0, 2, 4));

    session.execute(
        BatchStatement.newInstance(
            BatchType.LOGGED,
            insert.bind(0, 0, "left"),
            SimpleStatement.newInstance("UPDATE items SET v = ? WHERE k = 1 AND c = 0", "right"),
            SimpleStatement.newInstance("DELETE FROM items WHERE k = 2")));
    equal(session.execute("INSERT INTO items (k, c, v) VALUES (0, 0, 'late') IF NOT EXISTS").wasApplied(), false);

    var traced = session.execute(SimpleStatement.newInstance("SELECT v FROM items WHERE k IN (0, 1, 2) AND c = 0").setTracing(true));
    equal(traced.map(row -> row.getString(0)).all(), List.of("left", "right"));
    equal(traced.getExecutionInfo().getTracingId() != null, true);

    try {
      session.execute("SELECT absent FROM items WHERE k = 0");
      throw new AssertionError("an unknown column was accepted");
    } catch (InvalidQueryException e) {
      equal(e.getMessage().contains("absent"), true);
    }

    other.execute("ALTER TABLE " + keyspace + ".items ADD extra int");
    var deadline = Instant.now().plus(TIMEOUT);
    while (session.getMetadata().getKeyspace(keyspace).flatMap(k -> k.getTable("items")).flatMap(t -> t.getColumn("extra")).isEmpty()) {
      if (Instant.now().isAfter(deadline)) {
        throw new AssertionError("no event told of the new column");
      }
      Thread.sleep(50);
    }
    // ALTER TABLE makes the store forget the prepared statement.
    equal(cells(session.execute(select.bind(List.of(4, 9)))), items(4));
  }

  static ProgrammaticDriverConfigLoaderBuilder patient() {
    var config = DriverConfigLoader.programmaticBuilder();
    for (var option :
        List.of(
            DefaultDriverOption.REQUEST_TIMEOUT,
            DefaultDriverOption.CONNECTION_CONNECT_TIMEOUT,
            DefaultDriverOption.CONNECTION_INIT_QUERY_TIMEOUT,
            DefaultDriverOption.CONNECTION_SET_KEYSPACE_TIMEOUT,
            DefaultDriverOption.CONTROL_CONNECTION_TIMEOUT,
            DefaultDriverOption.METADATA_SCHEMA_REQUEST_TIMEOUT)) {
      config.withDuration(option, TIMEOUT);
    }
    return config.withInt(DefaultDriverOption.NETTY_IO_SHUTDOWN_QUIET_PERIOD, 0)
        .withInt(DefaultDriverOption.NETTY_ADMIN_SHUTDOWN_QUIET_PERIOD, 0);
  }

  static CqlSession connect(String address, String dataCenter, ProgrammaticDriverConfigLoaderBuilder config) {
    String[] parts = address.split(":");
    return CqlSession.builder()
        .addContactPoint(new InetSocketAddress(parts[0], Integer.parseInt(parts[1])))
        .withLocalDatacenter(dataCenter)
        .withConfigLoader(config.build())
        .build();
  }

  static List<List<Object>> items(int... keys) {
    var items = new ArrayList<List<Object>>();
    for (int k : keys) {
      for (int c = 0; c < 4; c++) {
        items.add(List.of(k, c, (k + "/" + c + " ").repeat(100)));
      }
    }
    return items;
  }

  static List<List<Object>> cells(ResultSet rows) {
    return rows.map(row -> List.<Object>of(row.getInt(0), row.getInt(1), row.getString(2))).all();
  }

  static void equal(Object got, Object want) {
    if (!got.equals(want)) {
      throw new AssertionError("got " + got + ", want " + want);
    }
  }
}
