-- connsim: stage prepare
-- connsim: define tables = 1
-- connsim: define table_size = 10000
-- connsim: define engine = 'InnoDB'
-- connsim: repeat tables as n in parallel
DROP TABLE IF EXISTS sbtest:n;
CREATE TABLE sbtest:n (
  id INTEGER NOT NULL AUTO_INCREMENT,
  k INTEGER DEFAULT '0' NOT NULL,
  c CHAR(120) DEFAULT '' NOT NULL,
  pad CHAR(60) DEFAULT '' NOT NULL,
  PRIMARY KEY (id)
) ENGINE = :engine;
-- connsim: repeat ceil(table_size / 1000) as batch
-- connsim: let loaded = (batch - 1) * 1000
-- connsim: let values = rows(min(1000, table_size - loaded), loaded + item, uniform(1, table_size), pattern('###########-###########-###########-###########-###########-###########-###########-###########-###########-###########'), pattern('###########-###########-###########-###########-###########'))
INSERT INTO sbtest:n (id, k, c, pad) VALUES :values;
-- connsim: end
-- An index is built faster over rows that are already there.
CREATE INDEX k_:n ON sbtest:n (k);
-- connsim: end
