-- connsim: define write_rate = 100
-- connsim: define rows_per_commit = 10
-- connsim: qpm write_rate * 60 / rows_per_commit
-- connsim: let values = rows(rows_per_commit, datetime('2024-01-01', '2024-12-31'), uniform(1, 1000), uniform(1, 100000), uniform(1, 10000), uniform(0.01, 500.00), string(20))
START TRANSACTION;
INSERT INTO purchase (sold_at, till, customer, product, price, note) VALUES :values;
DELETE FROM purchase ORDER BY id LIMIT :rows_per_commit;
COMMIT;
