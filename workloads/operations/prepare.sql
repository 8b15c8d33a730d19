-- connsim: stage prepare
-- connsim: define table_size = 10000
-- connsim: define categories = 100
-- connsim: define engine = 'InnoDB'
DROP TABLE IF EXISTS op_category, op_item, op_event;
CREATE TABLE op_category (id INT NOT NULL PRIMARY KEY, name VARCHAR(30) NOT NULL) ENGINE = :engine;
CREATE TABLE op_item (
  id INT NOT NULL PRIMARY KEY,
  category INT NOT NULL,
  price DECIMAL(8, 2) NOT NULL,
  name VARCHAR(30) NOT NULL,
  KEY (category)
) ENGINE = :engine;
CREATE TABLE op_event (id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY, note VARCHAR(60) NOT NULL) ENGINE = :engine;

-- connsim: repeat ceil(categories / 1000) as batch
-- connsim: let loaded = (batch - 1) * 1000
-- connsim: let values = rows(min(1000, categories - loaded), loaded + item, string(8, 30))
INSERT INTO op_category VALUES :values;
-- connsim: end

-- connsim: repeat ceil(table_size / 1000) as batch
-- connsim: let loaded = (batch - 1) * 1000
-- connsim: let values = rows(min(1000, table_size - loaded), loaded + item, uniform(1, categories), uniform(0.01, 999.99), string(8, 30))
INSERT INTO op_item VALUES :values;
-- connsim: end

-- connsim: repeat ceil(table_size / 1000) as batch
-- connsim: let loaded = (batch - 1) * 1000
-- connsim: let values = rows(min(1000, table_size - loaded), string(60))
INSERT INTO op_event (note) VALUES :values;
-- connsim: end
