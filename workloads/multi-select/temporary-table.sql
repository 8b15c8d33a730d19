-- connsim: let n = cycle(1, 10, 100, 1000, 10000)
-- connsim: let first = uniform(1, table_size)
-- connsim: let count = min(n, table_size)
-- connsim: let ids = rows(count, (first + item * stride) % table_size + 1)
CREATE TEMPORARY TABLE lookup_wanted (id INT NOT NULL PRIMARY KEY);
INSERT INTO lookup_wanted VALUES :ids;
SELECT id, payload FROM lookup_wanted JOIN lookup USING (id);
DROP TEMPORARY TABLE lookup_wanted;
