-- connsim: let n = cycle(1, 10, 100, 1000, 10000)
-- connsim: let first = uniform(1, table_size)
-- connsim: let count = min(n, table_size)
-- connsim: let ids = list(count, (first + item * stride) % table_size + 1)
SELECT id, payload FROM lookup WHERE id IN (:ids);
