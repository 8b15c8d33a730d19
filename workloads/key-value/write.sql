-- connsim: weight (load = 'write') + (load = 'mixed')
-- connsim: let ints = series(int_columns, '', ', ?', uniform(0, 2147483647))
-- connsim: let texts = series(text_columns, '', ', ?', string(127))
-- connsim: let keys = series(indexes, '', ', ?', uuid())
INSERT INTO key_value VALUES (NULL :ints :texts :keys);
