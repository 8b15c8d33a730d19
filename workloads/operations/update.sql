-- connsim: let id = uniform(1, table_size)
-- connsim: let price = uniform(0.01, 999.99)
UPDATE op_item SET price = :price WHERE id = :id;
