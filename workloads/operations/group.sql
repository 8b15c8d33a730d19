-- connsim: let low = uniform(1, table_size)
SELECT category, COUNT(*), AVG(price) FROM op_item WHERE id BETWEEN :low AND :low + 999 GROUP BY category;
