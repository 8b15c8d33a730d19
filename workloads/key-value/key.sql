-- connsim: weight load = 'key'
-- connsim: let id = uniform(1, table_size)
SELECT * FROM key_value WHERE id = :id;
