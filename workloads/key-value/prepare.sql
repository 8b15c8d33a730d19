-- connsim: stage prepare
-- connsim: define load = 'mixed'
-- connsim: define table_size = 1000
-- connsim: define int_columns = 1
-- connsim: define text_columns = 1
-- connsim: define indexes = 0
-- connsim: define engine = 'InnoDB'
-- connsim: let ints = series(int_columns, '', ', intcol? INT', item)
-- connsim: let texts = series(text_columns, '', ', charcol? VARCHAR(128)', item)
-- connsim: let keys = series(indexes, '', ', keycol? VARCHAR(36), KEY (keycol?)', item, item)
DROP TABLE IF EXISTS key_value;
CREATE TABLE key_value (id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY :ints :texts :keys) ENGINE = :engine;
-- connsim: repeat ceil(table_size / 1000) as batch
-- connsim: let loaded = (batch - 1) * 1000
-- connsim: let values = series(min(1000, table_size - loaded), ', ', '(? ? ? ?)', loaded + item, series(int_columns, '', ', ?', uniform(0, 2147483647)), series(text_columns, '', ', ?', string(127)), series(indexes, '', ', ?', uuid()))
INSERT INTO key_value VALUES :values;
-- connsim: end
