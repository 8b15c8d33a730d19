-- connsim: define point_selects = 10
-- connsim: define range_size = 100
START TRANSACTION;

-- connsim: let point_table = uniform(1, tables)
-- connsim: repeat point_selects
-- connsim: let id = uniform(1, table_size)
SELECT c FROM sbtest:point_table WHERE id=:id;
-- connsim: end

-- connsim: let range_table = uniform(1, tables)
-- connsim: let range_from = uniform(1, table_size)
-- connsim: let range_to = range_from + range_size - 1
SELECT c FROM sbtest:range_table WHERE id BETWEEN :range_from AND :range_to;

-- connsim: let sum_table = uniform(1, tables)
-- connsim: let sum_from = uniform(1, table_size)
-- connsim: let sum_to = sum_from + range_size - 1
SELECT SUM(k) FROM sbtest:sum_table WHERE id BETWEEN :sum_from AND :sum_to;

-- connsim: let order_table = uniform(1, tables)
-- connsim: let order_from = uniform(1, table_size)
-- connsim: let order_to = order_from + range_size - 1
SELECT c FROM sbtest:order_table WHERE id BETWEEN :order_from AND :order_to ORDER BY c;

-- connsim: let distinct_table = uniform(1, tables)
-- connsim: let distinct_from = uniform(1, table_size)
-- connsim: let distinct_to = distinct_from + range_size - 1
SELECT DISTINCT c FROM sbtest:distinct_table WHERE id BETWEEN :distinct_from AND :distinct_to ORDER BY c;

COMMIT;
