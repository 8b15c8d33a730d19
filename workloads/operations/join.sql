-- connsim: let low = uniform(1, table_size)
SELECT i.name, c.name AS category FROM op_item i JOIN op_category c ON c.id = i.category
WHERE i.id BETWEEN :low AND :low + 99;
