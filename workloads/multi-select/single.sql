-- connsim: let n = cycle(1, 10, 100, 1000, 10000)
-- connsim: let first = uniform(1, table_size)
-- connsim: let count = min(n, table_size)
-- connsim: repeat count as pass
-- connsim: let id = (first + pass * stride) % table_size + 1
SELECT id, payload FROM lookup WHERE id = :id;
-- connsim: end
