-- connsim: let n = uniform(1, tables)
-- connsim: let id = uniform(1, table_size)
SELECT c FROM sbtest:n WHERE id=:id;
