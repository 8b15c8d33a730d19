-- connsim: let id = uniform(1, table_size)
SELECT * FROM op_item WHERE id = :id;
