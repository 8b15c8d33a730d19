-- connsim: let suffix = pattern('@@@@@@@@@@@@')
-- connsim: let values = rows(100, item, string(8, 30))
-- A table of its own, so that its metadata lock does not stall the other operations.
CREATE TABLE op_scratch_:suffix (id INT NOT NULL PRIMARY KEY, name VARCHAR(30)) ENGINE = :engine;
INSERT INTO op_scratch_:suffix VALUES :values;
ALTER TABLE op_scratch_:suffix ADD COLUMN stock INT NOT NULL DEFAULT 0, ADD INDEX (name);
DROP TABLE op_scratch_:suffix;
