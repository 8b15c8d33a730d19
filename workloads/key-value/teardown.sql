-- connsim: stage teardown
DROP TABLE IF EXISTS key_value;
