SHOW HOST;
USE KEYSPACE_NAME;
CREATE TABLE items (k int, c int, v text, PRIMARY KEY (k, c));
-- COPY is how cqlsh prepares statements and sends them in batches.
COPY items (k, c, v) FROM 'DIRECTORY/in.csv' WITH NUMPROCESSES = 1 AND ERRFILE = 'DIRECTORY/errors';
PAGING 2;
SELECT k, c, v FROM items WHERE k IN (0, 2, 3, 9);
PAGING OFF;
BEGIN BATCH
  INSERT INTO items (k, c, v) VALUES (0, 0, 'left');
  UPDATE items SET v = 'right' WHERE k = 1 AND c = 0;
  DELETE FROM items WHERE k = 2;
  INSERT INTO items (k, c, v) VALUES (4, 0, 'f');
APPLY BATCH;
SELECT k, v FROM items WHERE k IN (0, 1, 2);
COPY items TO 'DIRECTORY/out.csv' WITH NUMPROCESSES = 1;
ALTER TABLE items ADD extra int;
DESCRIBE TABLE items;
SELECT rpc_address FROM system.local;
SELECT peer FROM system.peers;
