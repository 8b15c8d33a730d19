-- connsim: stage prepare
-- connsim: define table_size = 100000
-- connsim: define range_size = 10
-- connsim: define engine = 'InnoDB'
DROP TABLE IF EXISTS purchase;
CREATE TABLE purchase (
  id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY,
  sold_at DATETIME NOT NULL,
  till INT NOT NULL,
  customer INT NOT NULL,
  product INT NOT NULL,
  price DECIMAL(8, 2) NOT NULL,
  note VARCHAR(100) NOT NULL
) ENGINE = :engine;
-- connsim: repeat ceil(table_size / 1000) as batch
-- connsim: let loaded = (batch - 1) * 1000
-- connsim: let values = rows(min(1000, table_size - loaded), datetime('2024-01-01', '2024-12-31'), uniform(1, 1000), uniform(1, 100000), uniform(1, 10000), uniform(0.01, 500.00), string(20))
INSERT INTO purchase (sold_at, till, customer, product, price, note) VALUES :values;
-- connsim: end
ALTER TABLE purchase
  ADD INDEX by_price (price, customer),
  ADD INDEX by_till (till, price, customer),
  ADD INDEX by_product (product, sold_at, customer);
