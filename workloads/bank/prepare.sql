-- connsim: stage prepare
-- connsim: define accounts = 100
-- connsim: define opening_balance = 1000
-- connsim: define engine = 'InnoDB'
DROP TABLE IF EXISTS bank_account;
CREATE TABLE bank_account (id INT NOT NULL PRIMARY KEY, opening BIGINT NOT NULL, balance BIGINT NOT NULL) ENGINE = :engine;
-- connsim: repeat ceil(accounts / 1000) as batch
-- connsim: let loaded = (batch - 1) * 1000
-- connsim: let values = rows(min(1000, accounts - loaded), loaded + item, opening_balance, opening_balance)
INSERT INTO bank_account VALUES :values;
-- connsim: end
