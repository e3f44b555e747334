"""One round of scylla-driver: ADDRESS OTHER_ADDRESS DATA_CENTER KEYSPACE VARIANT."""

import sys
import time

from cassandra import InvalidRequest
from cassandra.cluster import Cluster
from cassandra.query import BatchStatement

TIMEOUT = 60
address, other_address, data_center, keyspace, variant = sys.argv[1:]


def cluster_at(where, **options):
    host, port = where.split(":")
    return Cluster([host], port=int(port), connect_timeout=TIMEOUT, control_connection_timeout=TIMEOUT, **options)


def equal(got, want):
    if got != want:
        raise AssertionError(f"got {got!r}, want {want!r}")


def value(k, c):
    return f"{k}/{c} " * 100


options = {"default": {}, "snappy-v3": {"compression": "snappy", "protocol_version": 3}}[variant]
with cluster_at(address, **options) as cluster:
    session = cluster.connect()
    session.default_timeout = TIMEOUT
    equal(cluster.protocol_version, options.get("protocol_version", 4))
    session.execute(f"CREATE TABLE {keyspace}.items (k int, c int, v text, PRIMARY KEY (k, c))")
    session.execute(f"USE {keyspace}")
    equal(session.keyspace, keyspace)

    insert = session.prepare("INSERT INTO items (k, c, v) VALUES (:k, :c, :v)")
    writes = [session.execute_async(insert, {"k": k, "c": c, "v": value(k, c)}) for k in range(5) for c in range(4)]
    for write in writes:
        write.result()

    want = [(k, c, value(k, c)) for k in (0, 2, 4) for c in range(4)]
    select = session.prepare("SELECT k, c, v FROM items WHERE k IN ?")
    equal(list(session.execute(select, [[0, 2, 4, 9]])), want)
    equal(list(session.execute("SELECT k, c, v FROM items WHERE k IN (%s, %s, %s)", (0, 2, 4))), want)
    select.fetch_size = 5
    pages = session.execute(select, [[0, 2, 4, 9]])
    equal((len(pages.current_rows) <= 5, pages.has_more_pages), (True, True))
    equal(list(pages), want)

    batch = BatchStatement()
    batch.add(insert, (0, 0, "left"))
    batch.add("UPDATE items SET v = %s WHERE k = 1 AND c = 0", ("right",))
    batch.add("DELETE FROM items WHERE k = 2")
    session.execute(batch)
    equal(session.execute("INSERT INTO items (k, c, v) VALUES (0, 0, 'late') IF NOT EXISTS").was_applied, False)

    traced = session.execute("SELECT v FROM items WHERE k IN (0, 1, 2) AND c = 0", trace=True)
    equal([row.v for row in traced], ["left", "right"])
    equal(len(traced.get_query_trace(max_wait_sec=TIMEOUT).events) > 0, True)

    try:
        session.execute("SELECT absent FROM items WHERE k = 0")
    except InvalidRequest:
        pass
    else:
        raise AssertionError("an unknown column was accepted")

    with cluster_at(other_address, schema_metadata_enabled=False) as other:
        other.connect().execute(f"ALTER TABLE {keyspace}.items ADD extra int", timeout=TIMEOUT)
    deadline = time.monotonic() + TIMEOUT
    while "extra" not in cluster.metadata.keyspaces[keyspace].tables["items"].columns:
        if time.monotonic() > deadline:
            raise AssertionError("no event told of the new column")
        time.sleep(0.05)
    # ALTER TABLE makes the store forget the prepared statement.
    equal(list(session.execute(select, [[4, 9]])), want[8:])

    for host in cluster.metadata.all_hosts():
        equal(host.datacenter, data_center)
        print(f"host {host.endpoint.address}:{host.endpoint.port}")
