-- connsim: weight load = 'update'
-- connsim: let id = uniform(1, table_size)
-- connsim: let ints = series(int_columns, '', ', intcol? = ?', item, uniform(0, 2147483647))
-- connsim: let texts = series(text_columns, '', ', charcol? = ?', item, string(127))
-- id = id keeps the statement whole when there is no column of one kind.
UPDATE key_value SET id = id :ints :texts WHERE id = :id;
