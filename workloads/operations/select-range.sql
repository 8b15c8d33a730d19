-- connsim: let low = uniform(1, table_size)
SELECT * FROM op_item WHERE id BETWEEN :low AND :low + 99;
