-- connsim: let suffix = pattern('@@@@@@@@@@@@')
CREATE TABLE op_scratch_:suffix (id INT NOT NULL PRIMARY KEY, name VARCHAR(30), KEY (name)) ENGINE = :engine;
DROP TABLE op_scratch_:suffix;
